package vector

import (
	"encoding/binary"
	"math"

	"github.com/freshet/freshet/internal/kernel"
)

// A graph walk waits on memory, so it steers by rough rows, a quarter the size of float32
// ones, and only the hits are ranked by the rows themselves. A rough row is the point on which
// Gaps is defined, as signed bytes; then the size of their step and the point's squared length.
// Each has a step of its own, so nothing is trained, and nothing goes out of date.

const (
	roughTrailer = 8
	// Below this there is little to save, and near points would share their bytes.
	roughDimension = 32
)

func newRoughSpace(exact *Space) *Space {
	if exact.Type.Width() == 1 || exact.Dimension < roughDimension {
		return nil
	}
	size := (exact.Dimension+3)&^3 + roughTrailer
	if whole := (size + 63) &^ 63; 4*whole <= 5*size {
		size = whole // of cache lines
	}
	return &Space{Schema: exact.Schema, RowSize: size, vectorSize: size - roughTrailer, compare: kernel.Best.Int8.Dot, rough: true}
}

// Roughen writes the rough row of a row, with scratch for space, which it returns.
func (s *Space) Roughen(rough, row []byte, scratch []float32) []float32 {
	scratch = s.Decode(scratch, row)
	var peak float32
	var square float64
	for _, x := range scratch {
		peak = math.Float32frombits(max(math.Float32bits(peak), math.Float32bits(x)&^(1<<31)))
		square += float64(x) * float64(x)
	}
	steps, scale, rough := 1, 127/max(peak, 1e-30), rough[:s.Rough.RowSize]
	for i, x := range scratch {
		c := int(x*scale+128.5) - 128
		rough[i], steps = byte(c), steps+c*c
	}
	switch s.Metric {
	case L2:
	case Cosine:
		square = 1
	case Dot:
		square = 1 / max(square, minLength*minLength)
	}
	// With this step the bytes have exactly the point's length.
	step := math.Sqrt(square / float64(max(steps-1, 1)))
	trailer := rough[s.Rough.vectorSize:]
	binary.LittleEndian.PutUint32(trailer, math.Float32bits(float32(step)))
	binary.LittleEndian.PutUint32(trailer[4:], math.Float32bits(float32(square)))
	return scratch
}

func trailerAt(data []byte, offset int) (step, square float32) {
	bits := binary.LittleEndian.Uint64(data[offset:])
	return math.Float32frombits(uint32(bits)), math.Float32frombits(uint32(bits >> 32))
}

// roughGaps turns the products of bytes in out into gaps, times scale.
func (m *Matrix) roughGaps(from []byte, slots []uint32, out []float32, scale float32) []float32 {
	data, stride, at := m.Data, m.Stride, m.Space.vectorSize
	step, square := trailerAt(from, at)
	for i, slot := range slots[:len(out)] {
		otherStep, otherSquare := trailerAt(data, int(slot)*stride+at)
		sum := square + otherSquare
		gap := sum - 2*step*otherStep*out[i]
		if gap < rounding*sum {
			gap = 0
		}
		out[i] = gap * scale
	}
	return out
}

func (m *Matrix) roughDistances(query []byte, slots []uint32, out []float32) []float32 {
	switch m.Space.Metric {
	case L2:
		return m.roughGaps(query, slots, out, 1)
	case Cosine:
		return m.roughGaps(query, slots, out, 0.5)
	case Dot:
	}
	step, square := trailerAt(query, m.Space.vectorSize)
	for i, slot := range slots {
		otherStep, otherSquare := trailerAt(m.Data, int(slot)*m.Stride+m.Space.vectorSize)
		out[i] *= -(step / square) * (otherStep / otherSquare)
	}
	return out
}

// Blur returns the gap from a row below which the gaps of this space are too coarse to shape
// a graph: about eight times the length of a rough row's rounding error, and 0 for exact rows.
func (s *Space) Blur(row []byte) float32 {
	if !s.rough {
		return 0
	}
	step, _ := trailerAt(row, s.vectorSize)
	return 64 * float32(s.Dimension) / 12 * step * step
}
