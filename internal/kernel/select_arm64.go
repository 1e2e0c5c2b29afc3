package kernel

import "golang.org/x/sys/cpu"

// supported lists the sets that this CPU can run, fastest first. All arm64 CPUs have NEON.
func supported() []Set {
	set := reference
	set.Name = "neon"
	set.Float32 = Pair{l2Float32NEON, dotFloat32NEON}
	set.Float16 = Pair{l2Float16NEON, dotFloat16NEON}
	set.Table, set.Nearest = tableNEON, nearestNEON
	if cpu.ARM64.HasASIMDDP {
		set.Name = "neon-dot"
		set.Uint8 = Pair{l2Uint8NEON, dotUint8NEON}
		set.Int8 = Pair{l2Int8NEON, dotInt8NEON}
	}
	return []Set{set, reference}
}

// Prefetch starts loading the first size bytes of n rows, addressed as in a Batch.
//
//go:noescape
func Prefetch(rows *byte, stride int, slots *uint32, n, size int)

func l2Float32NEON(query, rows *byte, stride int, slots *uint32, n, dim int, out *float32)
func dotFloat32NEON(query, rows *byte, stride int, slots *uint32, n, dim int, out *float32)
func l2Float16NEON(query, rows *byte, stride int, slots *uint32, n, dim int, out *float32)
func dotFloat16NEON(query, rows *byte, stride int, slots *uint32, n, dim int, out *float32)
func l2Uint8NEON(query, rows *byte, stride int, slots *uint32, n, dim int, out *float32)
func dotUint8NEON(query, rows *byte, stride int, slots *uint32, n, dim int, out *float32)
func l2Int8NEON(query, rows *byte, stride int, slots *uint32, n, dim int, out *float32)
func dotInt8NEON(query, rows *byte, stride int, slots *uint32, n, dim int, out *float32)

func tableNEON(part, codebook *float32, dim int, out *[Centroids]float32)
func nearestNEON(distances *[Centroids]float32) int
