package merge

import (
	"context"

	"github.com/freshet/freshet/index/fresh"
	"github.com/freshet/freshet/index/ssd"
	"github.com/freshet/freshet/internal/parallel"
	"github.com/freshet/freshet/internal/points"
	"github.com/freshet/freshet/internal/vamana"
)

// item is a node on its way to the new LTI. Its slices are used again for later nodes.
type item struct {
	number uint32
	node   ssd.Node
	record points.Record
}

func (it *item) set(number uint32, node ssd.Node, record points.Record) {
	it.number = number
	it.node.Row = append(it.node.Row[:0], node.Row...)
	it.node.Neighbors = append(it.node.Neighbors[:0], node.Neighbors...)
	it.record = points.Record{
		ID:         append(it.record.ID[:0], record.ID...),
		Version:    record.Version,
		Attributes: append(it.record.Attributes[:0], record.Attributes...),
	}
}

// patchPhase streams old and new points into the new LTI. On the way, each loses its edges
// to the dead, gains their replacements and its share of Δ, and is pruned if that overflows.
func (m *merger) patchPhase(ctx context.Context) error {
	order := m.order()
	slots := m.renumber(order)
	probes, err := m.probes(slots)
	if err != nil {
		return err
	}
	w, err := ssd.Create(m.dir, m.number, ssd.Plan{
		Space: m.Space, Quantizer: m.quantizer, Points: m.points(), Degree: m.Graph.Degree,
		LongestID: m.added.longestID, Old: m.old, Renumber: slots, Probes: probes,
	})
	if err != nil {
		return err
	}
	defer w.Close()

	patchers := make([]patcher, m.Threads)
	for i := range patchers {
		patchers[i].merger, patchers[i].slots = m, slots
	}
	cursor, batch := m.old.Cursor(), make([]item, 0, m.batchSize())
	for number := range order {
		node, record, err := m.read(cursor, number)
		if err != nil {
			return err
		}
		if slots[number] == ssd.Gone {
			continue
		}
		batch = batch[:len(batch)+1]
		batch[len(batch)-1].set(number, node, record)
		if len(batch) == cap(batch) || int(slots[number]) == m.points()-1 {
			if err := m.flush(ctx, w, batch, patchers); err != nil {
				return err
			}
			batch = batch[:0]
			m.report("patch", float64(slots[number])/float64(m.points()))
		}
	}
	files, linked, err := w.Finish()
	m.result.LTI, m.result.Linked = &files, linked
	return err
}

// probes picks the points on which the new LTI will measure its recall.
func (m *merger) probes(slots []uint32) (probes []ssd.Probe, err error) {
	count, wanted := ssd.ProbeCount(m.points(), m.Space), new(fresh.DeleteList)
	for i := range count {
		wanted.Add(uint32(ssd.Spread(i, count, m.points())))
	}
	for number, slot := range slots {
		if wanted.Contains(slot) && err == nil {
			probe := ssd.Probe{Slot: slot}
			probe.Row, err = m.appendRow(nil, uint32(number))
			probes = append(probes, probe)
		}
	}
	return probes, err
}

func (m *merger) read(cursor *ssd.Cursor, number uint32) (ssd.Node, points.Record, error) {
	if number < m.base {
		return cursor.Next()
	}
	place := number - m.base
	return ssd.Node{Row: m.added.rows.Row(place), Neighbors: m.edges[place]}, m.added.table.Record(place), nil
}

func (m *merger) flush(ctx context.Context, w *ssd.Writer, batch []item, patchers []patcher) error {
	err := parallel.For(ctx, len(batch), m.Threads, func(thread, i int) error { return patchers[thread].patch(&batch[i]) })
	for i := 0; err == nil && i < len(batch); i++ {
		it := &batch[i]
		err = w.Add(it.node, it.record, m.code(it.number), it.number < m.base)
	}
	return err
}

// patcher is one thread's scratch space.
type patcher struct {
	*merger
	slots   []uint32
	members vamana.Visited // the node, and every candidate considered for it
	sketch  sketch
	linker  linker
	lost    []uint32
	gained  []uint32
}

// patch gives an item its final list, in new slots.
func (w *patcher) patch(it *item) error {
	w.members.Reset(len(w.slots))
	w.members.Add(it.number)
	list := it.node.Neighbors[:0]
	w.lost = w.lost[:0]
	for _, neighbor := range w.members.Admit(it.node.Neighbors) {
		if w.slots[neighbor] == ssd.Gone {
			w.lost = append(w.lost, neighbor)
		} else {
			list = append(list, neighbor)
		}
	}
	kept := len(list)
	w.gained = appendPaired(w.gained[:0], w.reverse, it.number)
	list = append(list, w.members.Admit(w.gained)...)

	if len(w.lost) > 0 || len(list) > w.Graph.Degree {
		w.sketch.expect(w.merger, list)
		w.sketch.reset(w.merger, it.number)
		w.sketch.add(list...)
		if err := w.mend(it, kept); err != nil {
			return err
		}
		if list = append(list[:0], w.sketch.numbers[1:]...); len(list) > w.Graph.Degree || w.FullRepair {
			list = w.sketch.prune(list[:0])
		}
	}
	for i, neighbor := range list {
		list[i] = w.slots[neighbor]
	}
	it.node.Neighbors = list
	return nil
}

// mend adds to the sketch replacements for the lost edges. Where most of a region has died
// they are too few, and the node looks for neighbours as a new point does.
func (w *patcher) mend(it *item, kept int) error {
	before := len(w.sketch.numbers)
	for _, dead := range w.lost {
		w.repair(dead)
	}
	if found := len(w.sketch.numbers) - before; len(w.lost) <= 3*(kept+found) {
		return nil
	}
	if err := w.linker.searchOld(w.merger, it.number, it.node.Row); err != nil {
		return err
	}
	w.sketch.add(w.members.Admit(w.linker.prune())...)
	return nil
}
