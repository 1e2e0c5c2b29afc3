package vamana

import (
	"math"
	"slices"

	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/vector"
)

// Pruner is RobustPrune's scratch space.
type Pruner struct {
	// Distances counts the comparisons made.
	Distances int

	keys   []uint64
	slots  []uint32
	gaps   []float32 // from the node being pruned
	least  []float32 // from the nearest neighbour chosen ahead of it
	scores []float32
	chosen []uint32
	taken  Visited
}

// RobustPrune is the paper's Algorithm 3. The candidates are rows at the given gaps from
// the node being pruned, which is not among them. It returns at most Degree of them, the
// nearest first, valid until the next call.
//
// As in DiskANN, a round with α = 1 goes first, so that the long edges that a search
// depends on have their places before the short ones that α adds can fill the list.
func (p *Pruner) RobustPrune(rows *vector.Matrix, candidates []uint32, gaps []float32, params Params) []uint32 {
	p.load(candidates, gaps)
	p.chosen = p.chosen[:0]
	for _, alpha := range [2]float32{1, params.Alpha} {
		for i := 0; i < len(p.slots); i++ {
			if alpha*p.least[i] < p.gaps[i] {
				continue
			}
			if p.chosen = append(p.chosen, p.slots[i]); len(p.chosen) == params.Degree {
				return p.chosen
			}
			p.occlude(rows, i, params.Alpha)
			i--
		}
	}
	return p.chosen
}

// Saturate follows RobustPrune. It fills the places that were left with the nearest of the
// candidates that were ruled out, which are all below slots.
func (p *Pruner) Saturate(degree, slots int) []uint32 {
	p.taken.Reset(slots)
	p.taken.Admit(p.chosen)
	for _, key := range p.keys {
		if len(p.chosen) < degree && p.taken.Add(uint32(key)) {
			p.chosen = append(p.chosen, uint32(key))
		}
	}
	return p.chosen
}

// load sorts the candidates and drops repeats. Gaps are not negative, so their bits sort.
func (p *Pruner) load(candidates []uint32, gaps []float32) {
	p.keys = p.keys[:0]
	for i, slot := range candidates {
		p.keys = append(p.keys, uint64(math.Float32bits(gaps[i]))<<32|uint64(slot))
	}
	slices.Sort(p.keys)
	p.keys = slices.Compact(p.keys)
	n := len(p.keys)
	p.slots, p.gaps = memory.Resize(p.slots, n), memory.Resize(p.gaps, n)
	p.least, p.scores = memory.Resize(p.least, n), memory.Resize(p.scores, n)
	for i, key := range p.keys {
		p.slots[i], p.gaps[i], p.least[i] = uint32(key), math.Float32frombits(uint32(key>>32)), math.MaxFloat32
	}
}

// occlude removes candidate i, which was chosen, and the later ones that it rules out.
func (p *Pruner) occlude(rows *vector.Matrix, i int, alpha float32) {
	scores := rows.Gaps(rows.Row(p.slots[i]), p.slots[i+1:], p.scores)
	p.Distances += len(scores)
	// This works on the bits of floats that are not negative, which needs no branches.
	slots, gaps, least, end := p.slots[i:], p.gaps[i:len(p.slots)], p.least[i:len(p.slots)], 0
	for j, score := range scores {
		gap, nearest := gaps[j+1], min(math.Float32bits(least[j+1]), math.Float32bits(score))
		slots[end], gaps[end], least[end] = slots[j+1], gap, math.Float32frombits(nearest)
		end += int((math.Float32bits(gap) - math.Float32bits(alpha*score)) >> 31)
	}
	p.slots = p.slots[:i+end]
}

// Blurred says whether rough rows are too coarse to choose among candidates at these gaps.
// A few may be within the blur, as a point's duplicates are.
func Blurred(gaps []float32, blur float32) bool {
	within := 0
	for i := 0; blur > 0 && i < len(gaps); i++ {
		if gaps[i] < blur {
			within++
		}
	}
	return within > 3
}
