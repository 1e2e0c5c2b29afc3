package fresh

import (
	"context"

	"github.com/freshet/freshet/internal/parallel"
)

// Unconsolidated returns how many of the dead are still in the graph.
func (t *TempIndex) Unconsolidated(dead *DeleteList) int { return dead.Len() - int(t.removed.Load()) }

// Consolidate is the paper's Algorithm 4: each node with a dead neighbour takes that
// neighbour's edges as candidates, and the dead leave the graph. Their slots are not used
// again. Searches may run meanwhile, but no Insert.
func (t *TempIndex) Consolidate(ctx context.Context, dead *DeleteList, threads int) error {
	err := parallel.For(ctx, t.Len(), threads, func(_, i int) error {
		if slot := uint32(i); !dead.Contains(slot) {
			w := t.acquire()
			defer w.release()
			w.bypass(slot, dead)
		}
		return nil
	})
	if err != nil {
		return err
	}
	t.spreadEntries(dead)
	t.mu.RLock()
	defer t.mu.RUnlock()
	for slot := range dead.All() {
		t.setNeighbors(slot, nil)
	}
	t.removed.Store(int64(dead.Len()))
	return nil
}

func (w *worker) bypass(slot uint32, dead *DeleteList) {
	t := w.index
	w.visited.Reset(t.capacity())
	w.visited.Add(slot)
	w.chosen, w.candidates = t.neighbors(slot, w.chosen), w.candidates[:0]
	changed := false
	for i, neighbor := range w.chosen {
		offered := w.chosen[i : i+1]
		if dead.Contains(neighbor) {
			changed = true
			w.buffer = t.neighbors(neighbor, w.buffer)
			offered = w.buffer
		}
		// The printed algorithm drops only this node's own dead neighbours here, and so
		// would link to other dead nodes.
		for _, candidate := range w.visited.Admit(offered) {
			if !dead.Contains(candidate) {
				w.candidates = append(w.candidates, candidate)
			}
		}
	}
	if changed {
		w.prune(slot, append(w.buffer[:0], w.candidates...))
	}
}

// spreadEntries picks live entries at even steps.
func (t *TempIndex) spreadEntries(dead *DeleteList) {
	var entries []uint32
	step, seen := (t.Len()-dead.Len())/maxEntries+1, 0
	for slot := range uint32(t.Len()) {
		if !dead.Contains(slot) {
			if seen%step == 0 {
				entries = append(entries, slot)
			}
			seen++
		}
	}
	t.entries.Store(&entries)
}
