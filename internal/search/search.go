// Package search defines a search of one layer, and gathers the best hits of all layers.
package search

import (
	"github.com/freshet/freshet/internal/filter"
	"github.com/freshet/freshet/internal/vamana"
	"github.com/freshet/freshet/internal/vector"
)

// Query is what every layer is asked.
type Query struct {
	Row   []byte
	K     int
	List  int // the paper's L; at least K
	Exact bool
	// Avoid are dead nodes of the LTI that the walk may not even pass through.
	Avoid []uint32
	// Filter, if set, is applied by the stack of layers: to each, a point that fails it is dead.
	Filter *filter.Filter

	rough   []byte // empty until it is needed
	scratch []float32
}

// Reset makes q another query, and keeps its memory.
func (q *Query) Reset(row []byte, k, list int) {
	*q = Query{Row: row, K: k, List: list, rough: q.rough[:0], scratch: q.scratch}
}

// DefaultList is the list of a search for k hits that names none.
func DefaultList(k int) int { return 100 + 2*k }

// Hit is a live point of some layer.
type Hit struct {
	Distance float32 // as Matrix.Distances gives it
	Layer    int
	Slot     uint32
	ID       []byte // nil if the layer did not have it at hand
}

// Results keeps the K nearest hits that layers offer, and counts their work. It can be
// used again without allocating.
type Results struct {
	// Layer marks the hits that are added next.
	Layer     int
	Reads     int // 4 KiB pages
	Distances int

	best  vamana.List // slots index hits
	hits  []Hit
	ids   []byte
	slots [vamana.ScanBlock]uint32
	score [vamana.ScanBlock]float32
}

// Reset prepares for a search for k hits.
func (r *Results) Reset(k int) {
	r.best.Reset(k, k)
	r.Layer, r.Reads, r.Distances, r.hits, r.ids = 0, 0, 0, r.hits[:0], r.ids[:0]
}

// Offer keeps a hit, with a copy of its ID, if it is among the nearest so far.
func (r *Results) Offer(distance float32, slot uint32, id []byte) {
	if distance < r.best.Bound() {
		r.add(distance, slot, id)
	}
}

func (r *Results) add(distance float32, slot uint32, id []byte) {
	if id != nil {
		r.ids = append(r.ids, id...)
		id = r.ids[len(r.ids)-len(id):]
	}
	r.best.Add(vamana.Candidate{Distance: distance, Slot: uint32(len(r.hits))})
	r.hits = append(r.hits, Hit{distance, r.Layer, slot, id})
}

// Scan offers every live row from first up to n.
func (r *Results) Scan(query []byte, rows *vector.Matrix, first, n int, dead vamana.DeleteList) {
	vamana.Scan(first, n, dead, &r.slots, func(slots []uint32) {
		for i, distance := range rows.Distances(query, slots, r.score[:]) {
			r.Offer(distance, slots[i], nil)
		}
		r.Distances += len(slots)
	})
}

// Bound returns the distance that a hit must beat.
func (r *Results) Bound() float32 { return r.best.Bound() }

// Len returns the number of hits.
func (r *Results) Len() int { return r.best.Len() }

// Truncate keeps the k nearest hits. No more may be offered.
func (r *Results) Truncate(k int) { r.best.Truncate(k) }

// At returns the i-th nearest hit, valid until Reset.
func (r *Results) At(i int) *Hit { return &r.hits[r.best.At(i).Slot] }
