package merge

import (
	"context"

	"github.com/freshet/freshet/index/fresh"
	"github.com/freshet/freshet/index/ssd"
	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/parallel"
	"github.com/freshet/freshet/internal/points"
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
	// While one batch is patched, the one before it is written and the one after it read.
	source := source{merger: m, order: order, slots: slots, cursor: m.old.Cursor(), left: m.points()}
	var written, patched, read []item
	for done := 0; done < m.points(); written, patched, read = patched, read, written {
		err := parallel.For(ctx, 2+len(patched), m.Threads, func(thread, i int) (err error) {
			pacer := &patchers[thread].linker.pacer
			switch pacer.Step(); i {
			case 0:
				return m.write(w, written, pacer)
			case 1:
				read, err = source.read(read, pacer)
				return err
			}
			return patchers[thread].patch(&patched[i-2])
		})
		if err != nil {
			return err
		}
		done += len(written)
		m.report("patch", float64(done)/float64(m.points()))
	}
	m.result.LTI = new(ssd.Files)
	*m.result.LTI, m.result.Linked, err = w.Finish()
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

// source yields the live points in the order of the new LTI.
type source struct {
	*merger
	order  order
	slots  []uint32
	cursor *ssd.Cursor
	left   int
}

// read returns the next batch, in the memory of an earlier one.
func (s *source) read(batch []item, pacer *parallel.Pacer) (_ []item, err error) {
	batch = memory.Resize(batch, min(s.batchSize(), s.left))
	s.left -= len(batch)
	for i := 0; i < len(batch); {
		pacer.Step()
		var node ssd.Node
		var record points.Record
		number := s.order.next()
		if place := number - s.base; number >= s.base {
			node, record = ssd.Node{Row: s.added.rows.Row(place), Neighbors: s.edges[place]}, s.added.table.Record(place)
		} else if node, record, err = s.cursor.Next(); err != nil {
			return nil, err
		}
		if s.slots[number] != ssd.Gone {
			batch[i].set(number, node, record)
			i++
		}
	}
	return batch, nil
}

func (m *merger) write(w *ssd.Writer, batch []item, pacer *parallel.Pacer) (err error) {
	for i := 0; err == nil && i < len(batch); i++ {
		pacer.Step()
		it := &batch[i]
		err = w.Add(it.node, it.record, m.code(it.number), it.number < m.base)
	}
	return err
}
