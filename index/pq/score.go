package pq

import (
	"github.com/freshet/freshet/internal/kernel"
	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/vector"
)

// Scorer estimates distances from one query to codes, by table. The zero value is ready
// for Reset.
type Scorer struct {
	quantizer *Quantizer
	x         []float32
	tables    []float32
	inverse   float32 // of the query's length, under dot
}

// Reset builds the tables for a query.
func (s *Scorer) Reset(q *Quantizer, row []byte) {
	s.quantizer, s.x = q, q.prepare(s.x, row)
	s.tables = memory.Resize(s.tables, q.parts*centroids)
	for j := range q.parts {
		q.table(s.x, j, (*[centroids]float32)(s.tables[j*centroids:]))
	}
	if q.space.Metric == vector.Dot {
		s.inverse = q.space.InverseLength(row)
	}
}

// lookup gives squared distances between what was quantized.
func (s *Scorer) lookup(codes []byte, slots []uint32, out []float32) []float32 {
	out = out[:len(slots)]
	if size := s.quantizer.CodeSize(); len(slots) > 0 {
		kernel.Prefetch(&codes[0], size, &slots[0], len(slots), size)
		kernel.Best.Lookup(&s.tables[0], &codes[0], size, &slots[0], len(slots), s.quantizer.parts, &out[0])
	}
	return out
}

// Distances estimates Matrix.Distances for slots, which must lie within codes.
func (s *Scorer) Distances(codes []byte, slots []uint32, out []float32) []float32 {
	q := s.quantizer
	out = s.lookup(codes, slots, out)
	switch q.space.Metric {
	case vector.L2:
	case vector.Cosine:
		for i := range out {
			out[i] /= 2
		}
	case vector.Dot:
		for i, slot := range slots {
			out[i] = (out[i]/2 - 1) / (s.inverse * q.inverseLength(codes[int(slot)*q.CodeSize():]))
		}
	}
	return out
}

// Gaps estimates Matrix.Gaps.
func (s *Scorer) Gaps(codes []byte, slots []uint32, out []float32) []float32 {
	q := s.quantizer
	out = s.lookup(codes, slots, out)
	if q.space.Metric == vector.Dot {
		for i, slot := range slots {
			a, b := s.inverse, q.inverseLength(codes[int(slot)*q.CodeSize():])
			out[i] = (a-b)*(a-b) + out[i]*a*b
		}
	}
	return out
}
