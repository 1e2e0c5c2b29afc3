package ssd

import (
	"errors"
	"fmt"
	"io"
	"math"
	"runtime/debug"
	"sync"

	"github.com/freshet/freshet/index/fresh"
	"github.com/freshet/freshet/index/pq"
	"github.com/freshet/freshet/internal/disk"
	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/search"
	"github.com/freshet/freshet/internal/store"
	"github.com/freshet/freshet/internal/vamana"
)

// entries returns the start nodes of an LTI of n slots: about √n of them at even steps.
// Near points have near slots, so these spread over the whole index; and since they are
// not stored, none can outlive its point. The first is the root, from which all is reachable.
func entries(n int) []uint32 {
	slots := make([]uint32, min(int(math.Sqrt(float64(n))), 2048))
	for i := range slots {
		slots[i] = uint32(i * n / len(slots))
	}
	return slots
}

// searcher is the scratch space of one search.
type searcher struct {
	lti    *LTI
	codes  []byte
	dead   *fresh.DeleteList
	query  []byte
	avoid  []uint32
	scorer pq.Scorer
	walk   vamana.Walk
	met    vamana.Visited // nodes whose codes were scored
	read   vamana.Visited // blocks that were read, or nodes where those are read singly

	// Exactly one of these is set. A search for candidates walks by Gaps.
	out   *search.Results
	visit func(slot uint32, row []byte)
	cache *NodeCache // with visit

	node     Node
	queue    disk.Queue
	asked    []uint32 // for each read so far, the node that it was for
	inFlight int      // the most reads that may be
	pending  []uint32 // neighbours of the beam
	found    int      // live nodes that were read
	slots    [vamana.ScanBlock]uint32
	scores   []float32
	one      [1]float32

	scanning  bool
	overshoot float32
	beam      []vamana.Candidate
}

var searchers = sync.Pool{New: func() any { return new(searcher) }}

func (l *LTI) searcher(query []byte, dead *fresh.DeleteList, q *pq.Quantizer, codes []byte) *searcher {
	s := searchers.Get().(*searcher)
	s.lti, s.codes, s.dead, s.query, s.found, s.scanning = l, codes, dead, query, 0, false
	s.scorer.Reset(q, query)
	s.queue.Reset(l.pages, l.blockSize)
	s.asked = s.asked[:0]
	s.read.Reset(vamana.MaxSlots)
	if l.pages.Mode == disk.Direct {
		s.met.Reset(vamana.MaxSlots) // beside a read, a bitset saves nothing worth its memory
	} else {
		s.met.Reset(l.count)
	}
	return s
}

func (s *searcher) release() {
	s.queue.Reset(nil, 0)
	s.lti, s.codes, s.dead, s.query, s.out, s.visit, s.cache = nil, nil, nil, nil, nil, nil, nil
	searchers.Put(s)
}

// Search offers out the nearest live points: min(q.K, all of them), or more. It steers by
// PQ codes, and ranks every node that it reads by its full vector.
func (l *LTI) Search(q *search.Query, dead *fresh.DeleteList, out *search.Results) (err error) {
	defer l.survive(debug.SetPanicOnFault(true), &err)
	if l.rough.Data != nil && !q.Exact {
		if done, err := l.searchInRAM(q, dead, out); done || err != nil {
			return err
		}
	}
	s := l.searcher(q.Row, dead, l.quantizer, l.codes)
	defer s.release()
	s.out, s.avoid = out, q.Avoid
	s.met.Admit(q.Avoid)
	if q.Exact {
		return s.sweep()
	}
	if walk, detours := vamana.OnDisk.Plan(l.count-dead.Len(), l.count, q.List); walk {
		if err := s.greedy(q.List, max(q.K, q.List/2), detours); err != nil {
			return err
		}
		if !s.walk.Cut && s.found >= q.K {
			return nil
		}
	}
	return s.scan(q.List)
}

// Candidates is the search of an insert. It calls visit with each live node that it expands,
// whose row is valid only during the call. It steers by the given codes, so that a merge
// can use a quantizer that it has just trained.
func (l *LTI) Candidates(row []byte, list int, dead *fresh.DeleteList, q *pq.Quantizer, codes []byte,
	cache *NodeCache, visit func(slot uint32, row []byte),
) error {
	s := l.searcher(row, dead, q, codes)
	defer s.release()
	s.visit, s.cache = visit, cache
	// A walk also finds far candidates, for long edges, so scan only where it finds little.
	if err := s.greedy(list, list/2+1, 4*list); err != nil || s.found >= min(list/2, l.count-dead.Len()) {
		return err
	}
	return s.scan(list)
}

func (s *searcher) greedy(list, ties, detours int) error {
	s.walk.Start(list, ties, detours, s.dead)
	entries, distances := s.score(s.lti.entries)
	s.walk.Enter(entries, distances, &s.met)
	switch {
	case s.paged():
		return s.walkBlocks(list)
	case s.out == nil:
		return s.walk.GreedySearch(s, vamana.Width(list))
	}
	return s.walk.GreedySearch(s, 1)
}

// Expand implements vamana.Expander.
func (s *searcher) Expand(beam []vamana.Candidate) ([]uint32, []float32, error) {
	if err := s.fetch(beam); err != nil {
		return nil, nil, err
	}
	slots, distances := s.score(s.met.Admit(s.pending))
	return slots, distances, nil
}

// Expect implements vamana.Expander. A page is too dear to read on a guess.
func (s *searcher) Expect(slots []uint32) {
	if s.cache != nil {
		s.cache.expect(s.lti, slots)
	}
}

func (s *searcher) score(slots []uint32) ([]uint32, []float32) {
	s.scores = memory.Resize(s.scores, len(slots))
	if s.out == nil {
		return slots, s.scorer.Gaps(s.codes, slots, s.scores)
	}
	s.out.Distances += len(slots)
	return slots, s.scorer.Distances(s.codes, slots, s.scores)
}

// fetch reads and ranks a beam, and leaves the edges to follow in pending.
func (s *searcher) fetch(beam []vamana.Candidate) error {
	s.pending = s.pending[:0]
	if s.paged() {
		return s.fetchBlocks(beam)
	}
	for _, c := range beam {
		if !s.read.Add(c.Slot) {
			continue
		}
		n, err := s.fetchNode(c.Slot)
		if err != nil {
			return err
		}
		s.rank(c.Slot, n)
		s.pending = append(s.pending, n.neighbors()...)
	}
	return nil
}

func (s *searcher) fetchNode(slot uint32) (node, error) {
	l := s.lti
	if s.cache != nil {
		return s.cache.read(l, slot)
	}
	s.out.Reads += l.blockSize / pageSize
	if l.pages.Mapping != nil {
		n := l.mapped(slot)
		return n, l.check(slot, n)
	}
	err := l.Read(slot, &s.node)
	return s.node.buffer, err
}

// rank passes on a node that was read, if it is alive. For a search it returns the node's
// exact distance.
func (s *searcher) rank(slot uint32, n node) float32 {
	l, alive := s.lti, !s.dead.Contains(slot)
	if alive {
		s.found++
	}
	if s.out == nil {
		if alive {
			s.visit(slot, l.row(n))
		}
		return 0
	}
	distance := l.space.Distance(s.query, l.row(n), &s.one)
	s.out.Distances++
	if alive {
		s.out.Offer(distance, slot, l.id(n))
	}
	if alive && s.scanning {
		s.compare(slot, distance)
	}
	return distance
}

func (l *LTI) readError(err error) error {
	if errors.Is(err, io.EOF) {
		return store.Damaged(l.nodes.Path, "it has been cut short")
	}
	return fmt.Errorf("read %s: %w", l.nodes.Path, err)
}
