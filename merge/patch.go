package merge

import (
	"github.com/freshet/freshet/index/pq"
	"github.com/freshet/freshet/index/ssd"
	"github.com/freshet/freshet/internal/vamana"
)

// patcher is one thread's scratch space.
type patcher struct {
	*merger
	slots   []uint32
	members vamana.Visited // the node, and every candidate considered for it
	sketch  sketch
	linker  linker
	scorer  pq.Scorer
	nearest vamana.List
	gaps    []float32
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
		w.sketch.reset(w.merger, it.number, it.node.Row)
		w.sketch.add(list...)
		proven := len(list)
		if err := w.mend(it, kept); err != nil {
			return err
		}
		if list = append(list[:0], w.sketch.numbers[1:]...); len(list) > w.Graph.Degree || w.FullRepair {
			list = w.sketch.prune(list[:0], proven)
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
	if len(w.lost) == 0 {
		return nil
	}
	before := len(w.sketch.numbers)
	w.scorer.Reset(w.quantizer, it.node.Row)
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
