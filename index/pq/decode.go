package pq

import (
	"slices"
	"unsafe"

	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/vector"
)

type quad = [4]float32

// Decoder turns codes back into rough vectors, whose squared L2 distances estimate
// Matrix.Gaps. Comparing those with SIMD is several times faster than a table of all pairs
// of centroids, which fits no cache. It is immutable.
type Decoder struct {
	quantizer *Quantizer
	space     *vector.Space
	quads     int    // for each part, whose centroids are padded with zeros to fill them
	book      []quad // by part, centroid and quad
}

// NewDecoder lays out q's centroids for copying.
func NewDecoder(q *Quantizer) *Decoder {
	d := &Decoder{quantizer: q, quads: ((q.space.Dimension+q.parts-1)/q.parts + 3) / 4}
	d.space = vector.NewSpace(vector.Schema{Dimension: 4 * d.quads * q.parts, Metric: vector.L2, Type: vector.Float32})
	d.book = make([]quad, q.parts*centroids*d.quads)
	for j := range q.parts {
		from, to := q.span(j)
		for c := range centroids {
			for i := range to - from {
				d.book[(j*centroids+c)*d.quads+i/4][i%4] = q.book[(from+i)*centroids+c]
			}
		}
	}
	return d
}

// Matrix views vectors from Append as rows.
func (d *Decoder) Matrix(vectors []float32) vector.Matrix {
	return d.space.Matrix(memory.Bytes(vectors))
}

// Append adds the rough vectors of a run of codes to dst.
func (d *Decoder) Append(dst []float32, codes []byte) []float32 {
	q, size, dim := d.quantizer, d.quantizer.CodeSize(), d.space.Dimension
	for ; len(codes) > 0; codes = codes[size:] {
		dst = slices.Grow(dst, dim)[:len(dst)+dim]
		x := dst[len(dst)-dim:]
		out := unsafe.Slice((*quad)(unsafe.Pointer(&x[0])), dim/4)
		if d.quads == 1 {
			for j, c := range codes[:len(out)] {
				out[j] = d.book[j*centroids+int(c)]
			}
		} else {
			for j, c := range codes[:q.parts] {
				copy(out[j*d.quads:], d.book[(j*centroids+int(c))*d.quads:][:d.quads])
			}
		}
		if q.space.Metric == vector.Dot {
			scale := q.inverseLength(codes)
			for i := range x {
				x[i] *= scale
			}
		}
	}
	return dst
}
