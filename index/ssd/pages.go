package ssd

import (
	"slices"

	"github.com/freshet/freshet/internal/disk"
	"github.com/freshet/freshet/internal/vamana"
)

// A search in direct mode reads whole blocks, and does not wait for a beam of them: it asks for the
// next as it takes in the oldest. Taking them in order keeps its result free of the disk's timing.

func (s *searcher) paged() bool { return s.out != nil && s.lti.pages.Mode == disk.Direct }

// depth is how many reads a search may have in flight.
func (s *searcher) depth(list int) int {
	if !s.lti.pages.Overlaps() {
		return 1
	}
	return min(max(list/12, 8), disk.MaxQueue)
}

func (s *searcher) walkBlocks(list int) error {
	// Expand leaves reads in flight, and those may bring more to expand.
	for s.inFlight = s.depth(list); ; s.walk.Offer(s.score(s.met.Admit(s.pending))) {
		if err := s.walk.GreedySearch(s, 1); err != nil || s.queue.Len() == 0 {
			return err
		}
		s.pending = s.pending[:0]
		if err := s.takeBlock(); err != nil {
			return err
		}
	}
}

// fetchBlocks starts reading a beam's blocks, and takes in the oldest once enough are in flight.
// Early on each read shows a better way than was known, so few are worth starting blind.
func (s *searcher) fetchBlocks(beam []vamana.Candidate) error {
	for _, c := range beam {
		if block := s.lti.block(c.Slot); s.read.Add(uint32(block)) {
			s.queue.Add(s.lti.blockOffset(block))
			s.asked = append(s.asked, c.Slot)
		}
	}
	taken := len(s.asked) - s.queue.Len()
	for s.queue.Len() >= min(s.inFlight, (taken+3)/2) {
		if err := s.takeBlock(); err != nil {
			return err
		}
	}
	return nil
}

// takeBlock makes the most of a read. A block holds near points, so it ranks them all, and
// follows the edges of each that would have a place in the list.
func (s *searcher) takeBlock() error {
	l, asked := s.lti, s.asked[len(s.asked)-s.queue.Len()]
	data, err := s.queue.Take()
	if err != nil {
		return l.readError(err)
	}
	s.out.Reads += len(data) / pageSize
	from, to := l.slots(l.block(asked))
	for slot := from; slot < to; slot++ {
		n := node(data[int(slot-from)*l.nodeSize:][:l.nodeSize])
		if err := l.check(slot, n); err != nil {
			return err
		}
		s.met.Add(slot)
		if s.rank(slot, n) < s.walk.Bound() && !slices.Contains(s.avoid, slot) || slot == asked {
			s.pending = append(s.pending, n.neighbors()...)
		}
	}
	return nil
}
