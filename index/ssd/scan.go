package ssd

import "github.com/freshet/freshet/internal/vamana"

// deeper is how many times its list a scan may read.
const deeper = 8

// scan orders the live codes, and reads the nearest list of them. Points that a filter or many
// deletes have left may be nearly equally far, so a search reads on for as long as the errors
// that it has seen in the codes could hide a hit.
func (s *searcher) scan(list int) error {
	s.walk.Start(deeper*list, deeper*list, 0, s.dead)
	vamana.Scan(0, s.lti.count, s.dead, &s.slots, func(slots []uint32) { s.walk.Offer(s.score(slots)) })
	s.scanning, s.overshoot, s.inFlight = true, 0, 1
	for i := 0; i < s.walk.Len(); {
		if i >= list && (s.out == nil || s.walk.At(i).Distance-s.overshoot > s.out.Bound()) {
			break
		}
		for s.beam = s.beam[:0]; len(s.beam) < s.depth(list) && i < s.walk.Len(); i++ {
			s.beam = append(s.beam, s.walk.At(i))
		}
		if err := s.fetch(s.beam); err != nil {
			return err
		}
	}
	return nil
}

// compare notes how far a point's code was out. Those that are read first were mostly
// understated, and the rest may be overstated by as much.
func (s *searcher) compare(slot uint32, distance float32) {
	s.slots[0] = slot
	_, estimate := s.score(s.slots[:1])
	s.overshoot = max(s.overshoot, estimate[0]-distance, distance-estimate[0])
}

// sweep ranks every live node by its full vector.
func (s *searcher) sweep() error {
	pass := sweep{lti: s.lti}
	for slot := range uint32(s.lti.count) {
		if !s.dead.Contains(slot) {
			n, err := pass.node(slot)
			if err != nil {
				return err
			}
			s.rank(slot, n)
		}
	}
	s.out.Reads += pass.pages
	return nil
}
