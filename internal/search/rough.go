package search

import (
	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/vamana"
	"github.com/freshet/freshet/internal/vector"
)

// Rough returns the query's rough row, which all layers share.
func (q *Query) Rough(space *vector.Space) []byte {
	if len(q.rough) == 0 {
		q.rough = memory.Resize(q.rough, space.Rough.RowSize)
		q.scratch = space.Roughen(q.rough, q.Row, q.scratch)
	}
	return q.rough
}

// Shortlist is how many of a rough walk's nearest points are ranked exactly, to find k.
func Shortlist(k int) int { return k + k/8 + 3 }

// Faithful says whether a walk on rough rows can be trusted, given the exact distances of its
// nearest points. It cannot where rounding moves them about as much as they differ, as among
// points that crowd together far from the origin. The nearest is left out, since it may be
// the query itself.
func Faithful(walk *vamana.List, exact []float32) bool {
	if len(exact) < 3 {
		return true
	}
	low, high := exact[1], exact[1]
	var under, over float32
	for i := 2; i < len(exact); i++ {
		low, high = min(low, exact[i]), max(high, exact[i])
		shift := (walk.At(i).Distance - exact[i]) - (walk.At(1).Distance - exact[1])
		under, over = min(under, shift), max(over, shift)
	}
	return over-under <= 0.9*(high-low)
}

// Sweep is the scratch space for filling a list from all live rows, in place of a walk.
type Sweep struct {
	slots  [vamana.ScanBlock]uint32
	scores [vamana.ScanBlock]float32
}

// Fill leaves in list the size nearest of the first n rows, and returns how many it compared.
func (s *Sweep) Fill(list *vamana.List, size int, rows *vector.Matrix, query []byte, n int, dead vamana.DeleteList) (compared int) {
	list.Reset(size, size)
	vamana.Scan(0, n, dead, &s.slots, func(slots []uint32) {
		rows.Prefetch(slots)
		for i, distance := range rows.Distances(query, slots, s.scores[:]) {
			if distance < list.Bound() {
				list.Add(vamana.Candidate{Distance: distance, Slot: slots[i]})
			}
		}
		compared += len(slots)
	})
	return compared
}
