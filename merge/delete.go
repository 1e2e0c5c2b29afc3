package merge

import (
	"context"
	"math/bits"
	"slices"

	"github.com/freshet/freshet/index/ssd"
	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/parallel"
	"github.com/freshet/freshet/internal/vamana"
)

const (
	// replacements is how many of a dead neighbour's edges a node takes over.
	replacements = 2
	// tries is how many of them it weighs. If it can reach all those by edges that it has,
	// it did not depend on that neighbour.
	tries = 4
)

// exits holds the live neighbours of each dead node.
type exits struct {
	lists  [][]uint32
	before []uint32 // for each word of the DeleteList, the dead below it
}

func (m *merger) exitsOf(slot uint32) []uint32 {
	below := bits.OnesCount64(m.Dead.Word(slot/64) & (1<<(slot%64) - 1))
	return m.exits.lists[int(m.exits.before[slot/64])+below]
}

// deletePhase reads the dead nodes. The edges that lead to them are mended in the patch
// phase, as each block is copied, which saves the paper's first pass over the LTI.
func (m *merger) deletePhase(ctx context.Context) error {
	slots := slices.Collect(m.Dead.All())
	m.exits = exits{make([][]uint32, len(slots)), make([]uint32, m.base/64+1)}
	for i, slot := range slices.Backward(slots) {
		m.exits.before[slot/64] = uint32(i)
	}
	workers := make([]struct {
		node  ssd.Node
		arena arena
	}, m.Threads)
	return parallel.For(ctx, len(slots), m.Threads, func(thread, i int) error {
		w := &workers[thread]
		if err := m.old.Read(slots[i], &w.node); err != nil {
			return err
		}
		m.exits.lists[i] = w.arena.copy(slices.DeleteFunc(w.node.Neighbors, m.Dead.Contains))
		return nil
	})
}

// repair adds to a node's sketch some stand-ins for a dead neighbour: those of its edges
// that end nearest to the node, and that no edge of the node already makes needless.
func (w *patcher) repair(dead uint32) {
	s, candidates := &w.sketch, w.members.Admit(w.exitsOf(dead))
	if w.FullRepair {
		s.add(candidates...)
		return
	}
	w.nearest.Reset(tries, tries)
	w.gaps = w.scorer.Gaps(w.oldCodes, candidates, memory.Resize(w.gaps, len(candidates)))
	for i, gap := range w.gaps {
		if gap < w.nearest.Bound() {
			w.nearest.Add(vamana.Candidate{Distance: gap, Slot: candidates[i]})
		}
	}
	s.suspects = s.suspects[:1]
	for i, taken := 0, 0; i < w.nearest.Len() && taken < replacements; i++ {
		if s.add(w.nearest.At(i).Slot); s.lastIsOccluded() {
			s.truncate(len(s.numbers) - 1)
		} else {
			taken++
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
