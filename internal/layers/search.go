package layers

import (
	"math"
	"sync"

	"github.com/freshet/freshet/index/fresh"
	"github.com/freshet/freshet/index/ssd"
	"github.com/freshet/freshet/internal/filter"
	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/search"
)

// probeHits is how many hits show whether a search was a hard one.
const probeHits = 10

// Search leaves in out the q.K nearest live points that pass the filter, or all if they are fewer.
//
// A q.List of 0 is automatic: the LTI's follows its gauge, where that applies, and the rest are
// generous. Where the first hits are all about equally far, as when a query's neighbourhood has
// been deleted, no slope leads a walk to the nearest. The search is then repeated with a much
// longer list.
func (v *View) Search(q *search.Query, out *search.Results) error {
	if q.List > 0 || q.Exact {
		return v.search(q, q.List, out)
	}
	k := q.K
	q.K = max(k, probeHits)
	q.List = search.DefaultList(q.K)
	inLTI := q.List
	if gauged := v.LTI.Gauge().List; gauged > 0 {
		inLTI = max(int(float64(gauged)*math.Pow(float64(q.K)/ssd.ProbeK, 0.6)), q.K*3/2)
	}
	if q.Filter != nil {
		inLTI = max(inLTI, q.List)
	}
	err := v.search(q, inLTI, out)
	if err == nil && out.Len() >= probeHits && level(out.At(0).Distance, out.At(probeHits-1).Distance) {
		reads, distances := out.Reads, out.Distances
		q.List = search.DefaultList(q.K) + 7*search.DefaultList(probeHits)
		err = v.search(q, max(q.List, inLTI), out)
		out.Reads, out.Distances = out.Reads+reads, out.Distances+distances
	}
	q.K, q.List = k, 0
	out.Truncate(k)
	return err
}

// level is false for copies of one point, which a walk has no trouble finding.
func level(nearest, farther float32) bool {
	return nearest != farther && farther-nearest < 0.02*max(farther, -farther)
}

func (v *View) search(q *search.Query, inLTI int, out *search.Results) error {
	out.Reset(q.K)
	s := sieves.Get().(*sieve)
	defer sieves.Put(s)
	for out.Layer = len(v.Temps) - 1; out.Layer >= InLTI; out.Layer-- {
		dead, err := s.exclude(v, out.Layer, q.Filter)
		switch {
		case err != nil:
			return err
		case out.Layer != InLTI:
			v.Temps[out.Layer].search(q, dead, out)
		case v.LTI.Len() > dead.Len():
			q.List = inLTI
			return v.LTI.Search(q, dead, out)
		}
	}
	return nil
}

func (t *Temp) search(q *search.Query, dead *fresh.DeleteList, out *search.Results) {
	linked := t.Linked()
	if linked > 0 {
		t.Graph.Search(q, dead, out)
	}
	if linked < t.Len {
		rows := t.Table.Rows()
		out.Scan(q.Row, &rows, linked, t.Len, dead)
	}
}

// sieve is the scratch space for applying a filter. A point that fails it is dead to that
// search, so each layer chooses between a walk and a scan as it does after many deletes.
type sieve struct {
	matcher  filter.Matcher
	bits     []uint64
	excluded fresh.DeleteList
}

var sieves = sync.Pool{New: func() any { return new(sieve) }}

// exclude returns the slots of a layer that are no hits, valid until the next call.
func (s *sieve) exclude(v *View, layer int, f *filter.Filter) (_ *fresh.DeleteList, err error) {
	n := v.LTI.Len()
	if layer != InLTI {
		n = v.Temps[layer].Len
	}
	if f == nil || n == 0 {
		return v.Dead(layer), nil
	}
	s.bits = memory.Resize(s.bits, fresh.Words(n))
	if clear(s.bits); layer == InLTI {
		err = v.LTI.Match(&s.matcher, f, s.bits)
	} else {
		v.Temps[layer].Terms.Cover(n)
		err = s.matcher.Match(f, v.Temps[layer].Terms, s.bits)
	}
	s.excluded.Exclude(v.Dead(layer), s.bits, n)
	return &s.excluded, err
}
