package merge

import (
	"cmp"
	"context"
	"slices"

	"github.com/freshet/freshet/index/ssd"
	"github.com/freshet/freshet/internal/parallel"
	"github.com/freshet/freshet/internal/vamana"
)

const (
	// replacements is how many of a dead neighbour's edges a node takes over.
	replacements = 2
	// tries is how many of them it weighs. If it can reach all those by edges that it has,
	// it did not depend on that neighbour.
	tries = 10
)

// exits holds the live neighbours of each dead node, nearest first.
type exits struct {
	slots []uint32
	lists [][]uint32
}

func (e *exits) of(slot uint32) []uint32 {
	i, _ := slices.BinarySearch(e.slots, slot)
	return e.lists[i]
}

// deletePhase reads the dead nodes. The edges that lead to them are mended in the patch
// phase, as each block is copied, which saves the paper's first pass over the LTI.
func (m *merger) deletePhase(ctx context.Context) error {
	m.exits.slots = slices.Collect(m.Dead.All())
	m.exits.lists = make([][]uint32, len(m.exits.slots))
	workers := make([]struct {
		node   ssd.Node
		sketch sketch
		ranked []vamana.Candidate
		arena  arena
	}, m.Threads)
	return parallel.For(ctx, len(m.exits.slots), m.Threads, func(thread, i int) error {
		w := &workers[thread]
		if err := m.old.Read(m.exits.slots[i], &w.node); err != nil {
			return err
		}
		live := w.arena.copy(slices.DeleteFunc(w.node.Neighbors, m.Dead.Contains))
		w.sketch.expect(m, live)
		w.sketch.reset(m, m.exits.slots[i])
		w.sketch.add(live...)
		w.ranked = w.ranked[:0]
		for j, gap := range w.sketch.gaps(0, 1, 1+len(live)) {
			w.ranked = append(w.ranked, vamana.Candidate{Distance: gap, Slot: live[j]})
		}
		slices.SortFunc(w.ranked, func(a, b vamana.Candidate) int { return cmp.Compare(a.Distance, b.Distance) })
		for j, c := range w.ranked {
			live[j] = c.Slot
		}
		m.exits.lists[i] = live
		return nil
	})
}

// repair adds to a node's sketch some stand-ins for a dead neighbour: that neighbour's
// nearest edges that no edge of the node already makes needless.
func (w *patcher) repair(dead uint32) {
	s, taken, tried, exits := &w.sketch, 0, 0, w.exits.of(dead)
	s.suspects = s.suspects[:1]
	s.expect(w.merger, exits[:min(len(exits), 16)])
	for _, candidate := range exits {
		if !w.members.Add(candidate) {
			continue
		}
		s.add(candidate)
		if w.FullRepair {
			continue
		}
		if s.lastIsOccluded() {
			s.truncate(len(s.numbers) - 1)
		} else {
			taken++
		}
		if tried++; taken == replacements || tried == tries {
			return
		}
	}
}

// arena keeps many short lists in few allocations.
type arena []uint32

func (a *arena) copy(list []uint32) []uint32 {
	if cap(*a)-len(*a) < len(list) {
		*a = make([]uint32, 0, 1<<16)
	}
	*a = append(*a, list...)
	return slices.Clip((*a)[len(*a)-len(list):])
}
