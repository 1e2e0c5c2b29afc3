package merge

import (
	"github.com/freshet/freshet/internal/kernel"
	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/vamana"
	"github.com/freshet/freshet/internal/vector"
)

// sketch holds a few points, so that they can be compared without reading the disk: old ones as
// decoded from their PQ codes, but new ones and the first exactly. A point's place is its index
// in numbers.
type sketch struct {
	merger   *merger
	numbers  []uint32
	vectors  []uint32
	old      []uint32
	rows     vector.Matrix
	places   []uint32 // 0, 1, 2, …
	suspects []uint32 // place 0, and those that have lately occluded a point
	scores   []float32
	floats   []float32
	pruner   vamana.Pruner
}

// reset leaves one point, at place 0.
func (s *sketch) reset(m *merger, number uint32, row []byte) {
	s.merger, s.suspects, s.numbers = m, append(s.suspects[:0], 0), append(s.numbers[:0], number)
	s.vectors = memory.Resize(s.vectors, m.decoder.Size())
	s.floats = m.decoder.Exact(s.vectors, row, s.floats)
	s.add()
}

func (s *sketch) add(numbers ...uint32) {
	m := s.merger
	for _, number := range numbers {
		if size := m.decoder.Size(); number >= m.base {
			s.vectors = append(s.vectors, m.sketches[int(number-m.base)*size:][:size]...)
		} else {
			s.vectors = m.decoder.Append(s.vectors, m.code(number))
		}
	}
	s.numbers = append(s.numbers, numbers...)
	s.rows = s.merger.decoder.Matrix(s.vectors)
	for len(s.places) < len(s.numbers) {
		s.places = append(s.places, uint32(len(s.places)))
	}
}

// expect starts loading the codes of points that may soon be added.
func (s *sketch) expect(m *merger, numbers []uint32) {
	s.old = s.old[:0]
	for _, number := range numbers {
		if number < m.base {
			s.old = append(s.old, number)
		}
	}
	if size := m.quantizer.CodeSize(); len(s.old) > 0 {
		kernel.Prefetch(&m.oldCodes[0], size, &s.old[0], len(s.old), size)
	}
}

func (s *sketch) truncate(n int) {
	s.numbers, s.vectors = s.numbers[:n], s.vectors[:n*s.rows.Stride/4]
}

// gaps returns the gaps from one place to the places from first up to end.
func (s *sketch) gaps(from, first, end int) []float32 {
	s.scores = memory.Resize(s.scores, end-first)
	return s.rows.Gaps(s.rows.Row(uint32(from)), s.places[first:end], s.scores)
}

// lastIsOccluded says whether some point is α times nearer to the last than place 0 is. The
// same few rule out most of one dead node's neighbours, so they are asked first.
func (s *sketch) lastIsOccluded() bool {
	last := len(s.numbers) - 1
	occluder := func(gaps []float32) (nearest int) {
		limit := gaps[0] / s.merger.Graph.Alpha
		for i := 1; i < len(gaps); i++ {
			if gaps[i] <= limit {
				nearest, limit = i, gaps[i]
			}
		}
		return nearest
	}
	if len(s.suspects) > 1 {
		s.scores = memory.Resize(s.scores, len(s.suspects))
		if occluder(s.rows.Gaps(s.rows.Row(uint32(last)), s.suspects, s.scores)) > 0 {
			return true
		}
	}
	place := occluder(s.gaps(last, 0, last))
	if place > 0 {
		s.suspects = append(s.suspects, uint32(place))
	}
	return place > 0
}

// A gap between two sketches lacks the errors of two codes, and one from place 0 of only one.
// And a stand-in was picked for seeming near, so it is likely farther than it seems. Gaps from
// place 0 are scaled to make up for both, by factors that were chosen on churned GloVe vectors.
const (
	provenScale  = 0.92
	standInScale = 1.03
)

// prune appends to dst the neighbours that place 0 keeps of the rest, of which all but the first
// proven are stand-ins. Sketches are too coarse to overrule edges that were chosen exactly. So
// unless the merge follows the paper to the letter, it drops no more than it must: the edges
// that α = 1 keeps stay, and the nearest of the others fill the list.
func (s *sketch) prune(dst []uint32, proven int) []uint32 {
	n, graph := len(s.numbers), s.merger.Graph
	gaps, places := s.gaps(0, 1, n), s.places[1:n]
	if s.merger.FullRepair {
		places = s.pruner.RobustPrune(&s.rows, places, gaps, graph)
	} else {
		for i := range gaps {
			if gaps[i] *= provenScale; i >= proven {
				gaps[i] *= standInScale / provenScale
			}
		}
		graph.Alpha = 1
		s.pruner.RobustPrune(&s.rows, places, gaps, graph)
		places = s.pruner.Saturate(graph.Degree, n)
	}
	for _, place := range places {
		dst = append(dst, s.numbers[place])
	}
	return dst
}
