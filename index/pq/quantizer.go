// Package pq is product quantization: a vector is cut into parts, and each part is stored
// as the number of the nearest of 256 centroids.
//
// Under cosine and dot it quantizes the vector's direction. Under dot a code ends with the
// inverse of the length, so that short vectors are coded as well as long ones.
package pq

import (
	"encoding/binary"
	"fmt"
	"math"

	"github.com/freshet/freshet/internal/kernel"
	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/store"
	"github.com/freshet/freshet/internal/vector"
)

const centroids = kernel.Centroids

// Quantizer is a trained set of codebooks. It is immutable.
type Quantizer struct {
	// Points is the size of the index that it was trained for.
	Points int
	// Error is its mean squared error on the sample that it was trained on.
	Error float32

	space *vector.Space
	parts int
	book  []float32 // for each dimension, that coordinate of its part's centroids
}

// Parts returns the number of parts for a dimension: the one asked for, or for 0 one for
// every four dimensions and at least 32.
func Parts(dimension, asked int) int {
	if asked == 0 {
		asked = max((dimension+3)/4, 32)
	}
	return min(asked, dimension)
}

// Parts returns the number of parts.
func (q *Quantizer) Parts() int { return q.parts }

// CodeSize returns the bytes in a code.
func (q *Quantizer) CodeSize() int {
	if q.space.Metric == vector.Dot {
		return q.parts + 4
	}
	return q.parts
}

// span returns the dimensions of part j.
func (q *Quantizer) span(j int) (from, to int) {
	return j * q.space.Dimension / q.parts, (j + 1) * q.space.Dimension / q.parts
}

// table writes the distances from part j of x to its centroids.
func (q *Quantizer) table(x []float32, j int, out *[centroids]float32) {
	from, to := q.span(j)
	kernel.Best.Table(&x[from], &q.book[from*centroids], to-from, out)
}

// prepare returns what is quantized of a row: the vector, or its direction.
func (q *Quantizer) prepare(dst []float32, row []byte) []float32 {
	dst = q.space.Decode(dst, row)
	if q.space.Metric != vector.L2 {
		scale := q.space.InverseLength(row)
		for i := range dst {
			dst[i] *= scale
		}
	}
	return dst
}

func (q *Quantizer) inverseLength(code []byte) float32 {
	return math.Float32frombits(binary.LittleEndian.Uint32(code[q.parts:]))
}

// Encoder is the scratch space for encoding. The zero value is ready.
type Encoder struct {
	x     []float32
	table [centroids]float32
}

// Encode writes the code of a row, and returns its squared error.
func (e *Encoder) Encode(q *Quantizer, code, row []byte) (loss float32) {
	e.x = q.prepare(e.x, row)
	for j := range q.parts {
		q.table(e.x, j, &e.table)
		c := kernel.Best.Nearest(&e.table)
		code[j] = byte(c)
		loss += e.table[c]
	}
	if q.space.Metric == vector.Dot {
		binary.LittleEndian.PutUint32(code[q.parts:], math.Float32bits(q.space.InverseLength(row)))
	}
	return loss
}

// headerPadding puts what follows a quantizer in a file on a cache line boundary.
const headerPadding = 64 - store.HeaderSize - 16

// Write stores the quantizer.
func (q *Quantizer) Write(w *store.Writer) {
	w.AppendUint32(uint32(q.space.Dimension), uint32(q.parts), uint32(q.Points), math.Float32bits(q.Error))
	w.Append(make([]byte, headerPadding))
	w.Append(memory.Bytes(q.book))
}

// Parse undoes Write.
func Parse(p *store.Parser, space *vector.Space) (*Quantizer, error) {
	dimension := int(p.Uint32())
	q := &Quantizer{space: space, parts: int(p.Uint32()), Points: int(p.Uint32()), Error: math.Float32frombits(p.Uint32())}
	if dimension != space.Dimension || q.parts < 1 || q.parts > dimension {
		return nil, fmt.Errorf("a quantizer of %d dimensions in %d parts does not fit an index of %d", dimension, q.parts, space.Dimension)
	}
	p.Bytes(headerPadding)
	q.book = make([]float32, dimension*centroids)
	copy(memory.Bytes(q.book), p.Bytes(4*len(q.book)))
	return q, nil
}
