package vector

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"github.com/freshet/freshet/internal/kernel"
)

// Between these lengths no distance overflows a float32.
const (
	maxLength = 1e18
	minLength = 1e-15
)

// Space encodes the rows of one schema. A row is the vector as it was sent, in the stored
// type. Under cosine and dot, the inverse of its length follows as a float32.
type Space struct {
	Schema
	RowSize int
	// Rough is the space of the rough rows, or nil where the rows are small enough as they are.
	Rough *Space

	rough      bool
	vectorSize int
	compare    kernel.Batch
}

// NewSpace needs a valid schema whose dimension is known.
func NewSpace(schema Schema) *Space {
	pair := map[Type]kernel.Pair{
		Float32: kernel.Best.Float32, Float16: kernel.Best.Float16,
		Uint8: kernel.Best.Uint8, Int8: kernel.Best.Int8,
	}[schema.Type]
	size := schema.Dimension * schema.Type.Width()
	s := &Space{Schema: schema, RowSize: size, vectorSize: size, compare: pair.L2}
	if schema.Metric != L2 {
		s.RowSize, s.compare = size+4, pair.Dot
	}
	s.Rough = newRoughSpace(s)
	return s
}

// Encode writes values to row, or says why the index cannot hold them.
func (s *Space) Encode(row []byte, values []float32) error {
	if len(values) != s.Dimension {
		return fmt.Errorf("vector has %d dimensions; this index has %d", len(values), s.Dimension)
	}
	if err := s.Type.Pack(row, values); err != nil {
		return err
	}
	var square float64
	for _, x := range values {
		if s.Type == Float16 {
			x = roundToHalf(x)
		}
		square += float64(x) * float64(x)
	}
	length := math.Sqrt(square)
	switch {
	case length > maxLength:
		return fmt.Errorf("vector has length %.3g; distances overflow past %g", length, maxLength)
	case s.Metric == Cosine && length < minLength:
		return errors.New("vector is zero, or too near it to have a direction, and the metric is cosine")
	case s.Metric != L2:
		binary.LittleEndian.PutUint32(row[s.vectorSize:], math.Float32bits(float32(1/max(length, minLength))))
	}
	return nil
}

// Decode returns the vector that row holds, in dst if that has room.
func (s *Space) Decode(dst []float32, row []byte) []float32 {
	if cap(dst) < s.Dimension {
		dst = make([]float32, s.Dimension)
	}
	dst = dst[:s.Dimension]
	s.Type.Unpack(dst, row)
	return dst
}

// InverseLength returns one over the length of a cosine or dot row.
func (s *Space) InverseLength(row []byte) float32 {
	return math.Float32frombits(binary.LittleEndian.Uint32(row[s.vectorSize:]))
}

// Report turns a result of Distances into the distance that users see.
func (s *Space) Report(distance float32) float32 {
	if s.Metric == L2 {
		return float32(math.Sqrt(float64(distance)))
	}
	return distance + 0 // -0 becomes 0
}
