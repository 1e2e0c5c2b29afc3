package vector

import "github.com/freshet/freshet/internal/kernel"

// Matrix is rows at a fixed stride. Its methods trust that slots lie within Data.
type Matrix struct {
	Space  *Space
	Data   []byte
	Stride int
}

// Matrix views data as rows with no padding.
func (s *Space) Matrix(data []byte) Matrix { return Matrix{s, data, s.RowSize} }

// Len returns the number of rows.
func (m *Matrix) Len() int { return len(m.Data) / m.Stride }

// Row returns one row, without copying it.
func (m *Matrix) Row(slot uint32) []byte {
	return m.Data[int(slot)*m.Stride:][:m.Space.RowSize]
}

// Prefetch starts loading rows that are about to be compared. Past a few cache lines the
// CPU's own prefetcher has caught on.
func (m *Matrix) Prefetch(slots []uint32) {
	if len(slots) > 0 {
		kernel.Prefetch(&m.Data[0], m.Stride, &slots[0], len(slots), min(m.Space.RowSize, 512))
	}
}

func (m *Matrix) compare(query []byte, slots []uint32, out []float32) []float32 {
	out = out[:len(slots)]
	if len(slots) > 0 {
		_ = query[m.Space.RowSize-1]
		m.Space.compare(&query[0], &m.Data[0], m.Stride, &slots[0], len(slots), m.Space.Dimension, &out[0])
	}
	return out
}

// first addresses a matrix of one row.
var first = []uint32{0}

// Distance is Distances for one row. It uses scratch, which spares an allocation.
func (s *Space) Distance(query, row []byte, scratch *[1]float32) float32 {
	m := s.Matrix(row[:s.RowSize])
	return m.Distances(query, first, scratch[:])[0]
}

// Distances ranks rows for a search: squared L2, one minus the cosine, or minus the dot
// product. It fills and returns out[:len(slots)].
func (m *Matrix) Distances(query []byte, slots []uint32, out []float32) []float32 {
	if out = m.compare(query, slots, out); m.Space.rough {
		return m.roughDistances(query, slots, out)
	}
	switch m.Space.Metric {
	case L2:
	case Cosine:
		scale := m.Space.InverseLength(query)
		for i, slot := range slots {
			out[i] = min(max(1-out[i]*scale*m.Space.InverseLength(m.Row(slot)), 0), 2)
		}
	case Dot:
		for i := range out {
			out[i] = -out[i]
		}
	}
	return out
}

// rounding bounds the relative error of a distance that is worked out from a dot product.
const rounding = 2e-6

// Gaps is like Distances, but gives the distance on which graphs are built. RobustPrune
// needs a true squared distance, so it is that between x (L2), x/|x| (cosine) or x/|x|² (dot).
// The last turns space inside out: the long vectors that win dot products become the
// well-connected middle of the graph, and no maximum length need be known in advance.
// Identical rows are always at 0.
func (m *Matrix) Gaps(from []byte, slots []uint32, out []float32) []float32 {
	if out = m.compare(from, slots, out); m.Space.rough {
		return m.roughGaps(from, slots, out, 1)
	}
	if m.Space.Metric == L2 {
		return out
	}
	a := m.Space.InverseLength(from)
	for i, slot := range slots {
		b := m.Space.InverseLength(m.Row(slot))
		cosine := out[i] * a * b
		gap, scale := 2-2*cosine, float32(2)
		if m.Space.Metric == Dot {
			scale = a*a + b*b
			gap = scale - 2*cosine*a*b
		}
		if gap < rounding*scale {
			gap = 0
		}
		out[i] = gap
	}
	return out
}
