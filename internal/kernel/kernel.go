// Package kernel holds the arithmetic inner loops: vector distances and product
// quantization. The plain Go set is the reference; the fastest set that the CPU
// supports is chosen once, at start-up.
//
// Kernels take raw pointers and check no bounds. Their callers do.
package kernel

// Centroids is the size of every product quantization codebook, so a code is one byte.
const Centroids = 256

// Batch compares the dim elements at query with n rows, and writes n results to out.
// Row i starts at rows + slots[i]*stride bytes. Nothing need be aligned.
type Batch func(query, rows *byte, stride int, slots *uint32, n, dim int, out *float32)

// Pair holds both comparisons for one element type. L2 is the squared distance.
type Pair struct{ L2, Dot Batch }

// Set is one instruction set's version of every kernel.
type Set struct {
	Name                          string
	Float32, Float16, Uint8, Int8 Pair

	// Table writes the squared distance from the dim floats at part to each centroid.
	// The codebook is dimension-major: dim runs of Centroids floats.
	Table func(part, codebook *float32, dim int, out *[Centroids]float32)

	// Nearest returns the index of the least of the distances, which are not negative.
	// Values that differ only in their lowest 8 bits tie, and the first of them wins.
	Nearest func(distances *[Centroids]float32) int

	// Lookup sums tables[j][code[j]] over the first size bytes of n codes, which are
	// addressed like a Batch's rows.
	Lookup func(tables *float32, codes *byte, stride int, slots *uint32, n, size int, out *float32)
}

// Best is the fastest set on this CPU.
var Best = supported()[0]
