package ssd

import (
	"cmp"
	"runtime/debug"
	"sync"

	"github.com/freshet/freshet/index/fresh"
	"github.com/freshet/freshet/internal/kernel"
	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/search"
	"github.com/freshet/freshet/internal/store"
	"github.com/freshet/freshet/internal/vamana"
)

// An LTI that is mapped and fits in RAM is searched as a TempIndex is. The walk takes edges
// from the mapping, and steers by a dense copy of the rows, rough ones for floats. Those are
// finer than PQ codes, so the walk is shorter, and only the hits' nodes are read whole.

func (l *LTI) fitsInRAM() bool {
	size := int64(l.count) * int64(cmp.Or(l.space.Rough, l.space).RowSize)
	return l.pages.Mapping != nil && size <= memory.Budget()/4
}

// survive turns a fault in the mapping into an error: the file has been cut short, or the
// disk has failed. Defer it with the result of debug.SetPanicOnFault(true).
func (l *LTI) survive(restore bool, err *error) {
	debug.SetPanicOnFault(restore)
	switch r := recover(); r.(type) {
	case nil:
	case interface{ Addr() uintptr }:
		*err = store.Damaged(l.nodes.Path, "part of it can no longer be read")
	default:
		panic(r)
	}
}

func (l *LTI) loadRough() (err error) {
	defer l.survive(debug.SetPanicOnFault(true), &err)
	l.rough = cmp.Or(l.space.Rough, l.space).Matrix(nil)
	if l.rough.Data, err = memory.Reserve(l.count * l.rough.Stride); err != nil {
		return err
	}
	var scratch []float32
	for slot := range uint32(l.count) {
		n := l.mapped(slot)
		if err := l.blame(slot, l.verifyPoint(slot, n)); err != nil {
			return err
		}
		if l.space.Rough == nil {
			copy(l.rough.Row(slot), l.row(n))
		} else {
			scratch = l.space.Roughen(l.rough.Row(slot), l.row(n), scratch)
		}
	}
	return nil
}

func (l *LTI) mapped(slot uint32) node { return l.pages.Mapping[l.offset(slot):][:l.nodeSize] }

var zero uint32

func prefetch(b []byte) { kernel.Prefetch(&b[0], 0, &zero, 1, len(b)) }

// walker is the scratch space of one search in RAM.
type walker struct {
	lti      *LTI
	query    []byte
	walk     vamana.Walk
	met      vamana.Visited
	sweep    search.Sweep
	expanded int
	slots    []uint32
	scores   []float32
	one      [1]float32
}

var walkers = sync.Pool{New: func() any { return new(walker) }}

// searchInRAM offers nothing unless it is done.
func (l *LTI) searchInRAM(q *search.Query, dead *fresh.DeleteList, out *search.Results) (done bool, err error) {
	w := walkers.Get().(*walker)
	defer func() {
		w.lti, w.query = nil, nil
		walkers.Put(w)
	}()
	shortlist := q.K
	if w.lti, w.query, w.expanded = l, q.Row, 0; l.space.Rough != nil {
		w.query, shortlist = q.Rough(l.space), search.Shortlist(q.K)
	}
	if walk, detours := vamana.InMemory.Plan(l.count-dead.Len(), l.count, q.List); walk {
		w.met.Reset(l.count)
		w.met.Admit(q.Avoid)
		w.walk.Start(q.List, max(q.K, vamana.MinTies), detours, dead)
		w.scores = l.rough.Distances(w.query, l.entries, memory.Resize(w.scores, len(l.entries)))
		w.walk.Enter(l.entries, w.scores, &w.met)
		if err := w.walk.GreedySearch(w, vamana.Width(q.List)); err != nil {
			return false, err
		}
		out.Reads += w.expanded
		if out.Distances += len(l.entries) + w.met.Len(); !w.walk.Cut && w.walk.Len() >= q.K {
			return w.rank(q.Row, shortlist, out)
		}
	}
	out.Distances += w.sweep.Fill(&w.walk.List, shortlist, &l.rough, w.query, l.count, dead)
	return w.rank(q.Row, shortlist, out)
}

// Expand implements vamana.Expander.
func (w *walker) Expand(beam []vamana.Candidate) ([]uint32, []float32, error) {
	l, before := w.lti, w.met.Len()
	for _, c := range beam {
		n := l.mapped(c.Slot)
		if err := l.verifyEdges(c.Slot, n); err != nil {
			return nil, nil, l.blame(c.Slot, err)
		}
		l.rough.Prefetch(w.met.Admit(n.neighbors()))
	}
	w.expanded += len(beam)
	slots := w.met.Since(before)
	w.scores = memory.Resize(w.scores, len(slots))
	return slots, l.rough.Distances(w.query, slots, w.scores), nil
}

// Expect implements vamana.Expander.
func (w *walker) Expect(slots []uint32) {
	for _, slot := range slots {
		prefetch(w.lti.mapped(slot)[:w.lti.rowOffset()])
	}
}

func (w *walker) rank(query []byte, shortlist int, out *search.Results) (done bool, err error) {
	l := w.lti
	w.slots, w.scores = w.walk.Slots(w.slots, shortlist), w.scores[:0]
	for _, slot := range w.slots {
		prefetch(l.mapped(slot)[l.rowOffset():])
	}
	for _, slot := range w.slots {
		n := l.mapped(slot)
		if err := l.verifyPoint(slot, n); err != nil {
			return false, l.blame(slot, err)
		}
		w.scores = append(w.scores, l.space.Distance(query, l.row(n), &w.one))
	}
	out.Distances += len(w.slots)
	if l.space.Rough != nil && !search.Faithful(&w.walk.List, w.scores) {
		return false, nil
	}
	for i, slot := range w.slots {
		out.Offer(w.scores[i], slot, l.id(l.mapped(slot)))
	}
	return true, nil
}
