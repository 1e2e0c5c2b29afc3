package kernel

import "golang.org/x/sys/cpu"

// supported lists the sets that this CPU can run, fastest first.
// GODEBUG=cpu.avx512f=off and the like rule sets out.
func supported() []Set {
	sets := []Set{reference}
	// Every CPU with AVX2 and FMA also has F16C, which package cpu does not report.
	if !cpu.X86.HasAVX2 || !cpu.X86.HasFMA {
		return sets
	}
	set := Set{
		Name:    "avx2",
		Float32: Pair{l2Float32AVX2, dotFloat32AVX2},
		Float16: Pair{l2Float16AVX2, dotFloat16AVX2},
		Uint8:   Pair{l2Uint8AVX2, dotUint8AVX2},
		Int8:    Pair{l2Int8AVX2, dotInt8AVX2},
		Table:   tableAVX2,
		Nearest: nearestAVX2,
		Lookup:  lookupAVX2,
	}
	sets = append([]Set{set}, sets...)
	if !cpu.X86.HasAVX512F || !cpu.X86.HasAVX512BW || !cpu.X86.HasAVX512VL || !cpu.X86.HasBMI2 {
		return sets
	}
	set.Name = "avx512"
	set.Float32 = Pair{l2Float32AVX512, dotFloat32AVX512}
	set.Float16 = Pair{l2Float16AVX512, dotFloat16AVX512}
	set.Table = tableAVX512
	sets = append([]Set{set}, sets...)
	if !cpu.X86.HasAVX512VNNI {
		return sets
	}
	set.Name = "avx512-vnni"
	set.Uint8 = Pair{l2Uint8VNNI, dotUint8VNNI}
	set.Int8 = Pair{l2Int8VNNI, dotInt8VNNI}
	return append([]Set{set}, sets...)
}

// Prefetch starts loading the first size bytes of n rows, addressed as in a Batch.
//
//go:noescape
func Prefetch(rows *byte, stride int, slots *uint32, n, size int)

func l2Float32AVX2(query, rows *byte, stride int, slots *uint32, n, dim int, out *float32)
func dotFloat32AVX2(query, rows *byte, stride int, slots *uint32, n, dim int, out *float32)
func l2Float16AVX2(query, rows *byte, stride int, slots *uint32, n, dim int, out *float32)
func dotFloat16AVX2(query, rows *byte, stride int, slots *uint32, n, dim int, out *float32)
func l2Uint8AVX2(query, rows *byte, stride int, slots *uint32, n, dim int, out *float32)
func dotUint8AVX2(query, rows *byte, stride int, slots *uint32, n, dim int, out *float32)
func l2Int8AVX2(query, rows *byte, stride int, slots *uint32, n, dim int, out *float32)
func dotInt8AVX2(query, rows *byte, stride int, slots *uint32, n, dim int, out *float32)
func l2Float32AVX512(query, rows *byte, stride int, slots *uint32, n, dim int, out *float32)
func dotFloat32AVX512(query, rows *byte, stride int, slots *uint32, n, dim int, out *float32)
func l2Float16AVX512(query, rows *byte, stride int, slots *uint32, n, dim int, out *float32)
func dotFloat16AVX512(query, rows *byte, stride int, slots *uint32, n, dim int, out *float32)
func l2Uint8VNNI(query, rows *byte, stride int, slots *uint32, n, dim int, out *float32)
func dotUint8VNNI(query, rows *byte, stride int, slots *uint32, n, dim int, out *float32)
func l2Int8VNNI(query, rows *byte, stride int, slots *uint32, n, dim int, out *float32)
func dotInt8VNNI(query, rows *byte, stride int, slots *uint32, n, dim int, out *float32)

func tableAVX2(part, codebook *float32, dim int, out *[Centroids]float32)
func tableAVX512(part, codebook *float32, dim int, out *[Centroids]float32)
func nearestAVX2(distances *[Centroids]float32) int
func lookupAVX2(tables *float32, codes *byte, stride int, slots *uint32, n, size int, out *float32)
