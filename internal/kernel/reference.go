package kernel

import (
	"encoding/binary"
	"math"
	"unsafe"

	"github.com/x448/float16"
)

var reference = Set{
	Name:    "go",
	Float32: Pair{batch(4, l2Float32), batch(4, dotFloat32)},
	Float16: Pair{batch(2, l2Float16), batch(2, dotFloat16)},
	Uint8:   Pair{batch(1, l2Bytes[uint8]), batch(1, dotBytes[uint8])},
	Int8:    Pair{batch(1, l2Bytes[int8]), batch(1, dotBytes[int8])},
	Table:   table,
	Nearest: nearest,
	Lookup:  lookup,
}

func row(rows *byte, stride int, slot uint32, size int) []byte {
	return unsafe.Slice((*byte)(unsafe.Add(unsafe.Pointer(rows), int(slot)*stride)), size)
}

func batch(width int, compare func(a, b []byte) float32) Batch {
	return func(query, rows *byte, stride int, slots *uint32, n, dim int, out *float32) {
		q, results := unsafe.Slice(query, dim*width), unsafe.Slice(out, n)
		for i, slot := range unsafe.Slice(slots, n) {
			results[i] = compare(q, row(rows, stride, slot, len(q)))
		}
	}
}

func single(b []byte) float32 { return math.Float32frombits(binary.LittleEndian.Uint32(b)) }
func half(b []byte) float32   { return float16.Frombits(binary.LittleEndian.Uint16(b)).Float32() }

func l2Float32(a, b []byte) (sum float32) {
	for ; len(a) >= 4 && len(b) >= 4; a, b = a[4:], b[4:] {
		d := single(a) - single(b)
		sum += d * d
	}
	return sum
}

func dotFloat32(a, b []byte) (sum float32) {
	for ; len(a) >= 4 && len(b) >= 4; a, b = a[4:], b[4:] {
		sum += single(a) * single(b)
	}
	return sum
}

func l2Float16(a, b []byte) (sum float32) {
	for i := 0; i < len(a); i += 2 {
		d := half(a[i:]) - half(b[i:])
		sum += d * d
	}
	return sum
}

func dotFloat16(a, b []byte) (sum float32) {
	for i := 0; i < len(a); i += 2 {
		sum += half(a[i:]) * half(b[i:])
	}
	return sum
}

// The integer sums are exact: 8,192 dimensions of 255² fit 31 bits.

func l2Bytes[T uint8 | int8](a, b []byte) float32 {
	var sum int32
	for i, x := range a {
		d := int32(T(x)) - int32(T(b[i]))
		sum += d * d
	}
	return float32(sum)
}

func dotBytes[T uint8 | int8](a, b []byte) float32 {
	var sum int32
	for i, x := range a {
		sum += int32(T(x)) * int32(T(b[i]))
	}
	return float32(sum)
}

func runs(first *float32, n int) [][Centroids]float32 {
	return unsafe.Slice((*[Centroids]float32)(unsafe.Pointer(first)), n)
}

func table(part, codebook *float32, dim int, out *[Centroids]float32) {
	clear(out[:])
	book := runs(codebook, dim)
	for j, x := range unsafe.Slice(part, dim) {
		for c, y := range &book[j] {
			out[c] += (x - y) * (x - y)
		}
	}
}

// Floats that are not negative sort like their bits, so the index can ride in the low byte.
func nearest(distances *[Centroids]float32) int {
	best := uint32(math.MaxUint32)
	for c, d := range distances {
		best = min(best, math.Float32bits(d)&^0xff|uint32(c))
	}
	return int(best & 0xff)
}

func lookup(tables *float32, codes *byte, stride int, slots *uint32, n, size int, out *float32) {
	all, results := runs(tables, size), unsafe.Slice(out, n)
	for i, slot := range unsafe.Slice(slots, n) {
		var sum float32
		for j, c := range row(codes, stride, slot, size) {
			sum += all[j][c]
		}
		results[i] = sum
	}
}
