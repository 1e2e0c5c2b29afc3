package pq

import (
	"slices"
	"unsafe"

	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/vector"
)

// Decoder turns codes back into sketches: vectors whose squared L2 distances are in
// proportion to estimates of Matrix.Gaps. Comparing those with SIMD is several times faster
// than a table of all pairs of centroids, which fits no cache. It is immutable.
//
// A sketch's elements are bytes on one scale, which is far finer than the centroids are.
// Under dot each point has a scale of its own, so they are floats.
type Decoder struct {
	quantizer *Quantizer
	space     *vector.Space
	words     int      // for each part, whose centroids are padded with zeros to fill them
	book      []uint32 // by part, centroid and word
}

// NewDecoder lays out q's centroids for copying.
func NewDecoder(q *Quantizer) *Decoder {
	element, book := vector.Float32, q.book
	if q.space.Metric != vector.Dot {
		element, book = vector.Uint8, toByteRange(book)
	}
	d := &Decoder{quantizer: q, words: ((q.space.Dimension+q.parts-1)/q.parts*element.Width() + 3) / 4}
	d.space = vector.NewSpace(vector.Schema{Dimension: 4 * d.words * q.parts / element.Width(), Metric: vector.L2, Type: element})
	d.book = make([]uint32, q.parts*centroids*d.words)
	var centroid []float32
	for j := range q.parts {
		from, to := q.span(j)
		for c := range centroids {
			centroid = centroid[:0]
			for i := from; i < to; i++ {
				centroid = append(centroid, book[i*centroids+c])
			}
			_ = element.Pack(memory.Bytes(d.book[(j*centroids+c)*d.words:]), centroid) // all are in range
		}
	}
	return d
}

// toByteRange shifts each dimension of a codebook, and scales all alike, to whole numbers
// from 0 to 255.
func toByteRange(book []float32) (scaled []float32) {
	var widest float32
	for dimension := range slices.Chunk(book, centroids) {
		widest = max(widest, slices.Max(dimension)-slices.Min(dimension))
	}
	for dimension := range slices.Chunk(book, centroids) {
		low := slices.Min(dimension)
		for _, x := range dimension {
			scaled = append(scaled, float32(int((x-low)/max(widest, 1e-30)*255+0.5)))
		}
	}
	return scaled
}

// Matrix views sketches from Append as rows.
func (d *Decoder) Matrix(sketches []uint32) vector.Matrix {
	return d.space.Matrix(memory.Bytes(sketches))
}

// Append adds the sketch of a code to dst.
func (d *Decoder) Append(dst []uint32, code []byte) []uint32 {
	q, size := d.quantizer, d.space.RowSize/4
	dst = slices.Grow(dst, size)[:len(dst)+size]
	out := dst[len(dst)-size:]
	if d.words == 1 {
		tables := unsafe.Slice((*[centroids]uint32)(d.book), len(out))
		for j, c := range code[:len(out)] {
			out[j] = tables[j][c]
		}
	} else {
		for j, c := range code[:q.parts] {
			copy(out[j*d.words:], d.book[(j*centroids+int(c))*d.words:][:d.words])
		}
	}
	if q.space.Metric == vector.Dot {
		scale, x := q.inverseLength(code), unsafe.Slice((*float32)(unsafe.Pointer(&out[0])), size)
		for i := range x {
			x[i] *= scale
		}
	}
	return dst
}
