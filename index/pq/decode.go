package pq

import (
	"math"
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
	words     int       // for each part, whose centroids are padded with zeros to fill them
	book      []uint32  // by part, centroid and word
	lows      []float32 // by dimension: what is byte 0
	scale     float32
}

// NewDecoder lays out q's centroids for copying.
func NewDecoder(q *Quantizer) *Decoder {
	d, element := &Decoder{quantizer: q}, vector.Float32
	if q.space.Metric != vector.Dot {
		element = vector.Uint8
		d.fitBytes()
	}
	d.words = ((q.space.Dimension+q.parts-1)/q.parts*element.Width() + 3) / 4
	d.space = vector.NewSpace(vector.Schema{Dimension: 4 * d.words * q.parts / element.Width(), Metric: vector.L2, Type: element})
	d.book = make([]uint32, q.parts*centroids*d.words)
	for j := range q.parts {
		from, to := q.span(j)
		for c := range centroids {
			for i := from; i < to; i++ {
				d.put(d.book[(j*centroids+c)*d.words:], i-from, i, q.book[i*centroids+c])
			}
		}
	}
	return d
}

// fitBytes shifts each dimension, and scales all alike, so that the centroids lie between 0 and
// 255, with a margin for the points that lie beyond them.
func (d *Decoder) fitBytes() {
	var widest float32
	for dimension := range slices.Chunk(d.quantizer.book, centroids) {
		widest = max(widest, slices.Max(dimension)-slices.Min(dimension))
	}
	for dimension := range slices.Chunk(d.quantizer.book, centroids) {
		d.lows = append(d.lows, (slices.Min(dimension)+slices.Max(dimension))/2-0.6*widest)
	}
	d.scale = 255 / max(1.2*widest, 1e-30)
}

// put stores x, of the given dimension, as an element of a part.
func (d *Decoder) put(part []uint32, element, dimension int, x float32) {
	if d.lows == nil {
		part[element] = math.Float32bits(x)
		return
	}
	memory.Bytes(part)[element] = byte(min(max(int((x-d.lows[dimension])*d.scale+0.5), 0), 255))
}

// Size returns the words in a sketch.
func (d *Decoder) Size() int { return d.space.RowSize / 4 }

// Exact fills in the sketch of a row, which has none of its code's error. It returns scratch.
func (d *Decoder) Exact(sketch []uint32, row []byte, scratch []float32) []float32 {
	q, scale := d.quantizer, float32(1)
	if q.space.Metric == vector.Dot {
		scale = q.space.InverseLength(row)
	}
	clear(sketch[:d.Size()])
	scratch = q.prepare(scratch, row)
	for j := range q.parts {
		from, to := q.span(j)
		for i, x := range scratch[from:to] {
			d.put(sketch[j*d.words:], i, from+i, x*scale)
		}
	}
	return scratch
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
