package vector

import (
	"encoding/binary"
	"fmt"
	"math"

	"github.com/x448/float16"

	"github.com/freshet/freshet/internal/memory"
)

// Width returns the bytes that one element takes, or 0 for an unknown type.
func (t Type) Width() int {
	switch t {
	case Float32:
		return 4
	case Float16:
		return 2
	case Uint8, Int8:
		return 1
	}
	return 0
}

// Pack writes values to dst, little-endian. Float16 rounds; no type clamps or truncates.
func (t Type) Pack(dst []byte, values []float32) error {
	for i, x := range values {
		if x-x != 0 {
			return fmt.Errorf("vector[%d] is %v, not a finite float32", i, x)
		}
	}
	switch t {
	case Float32:
		copy(dst[:4*len(values)], memory.Bytes(values))
	case Float16:
		for i, x := range values {
			h := float16.Fromfloat32(x)
			if !h.IsFinite() {
				return fmt.Errorf("vector[%d] is %v; float16 holds -65504 to 65504", i, x)
			}
			binary.LittleEndian.PutUint16(dst[2*i:], h.Bits())
		}
	case Uint8, Int8:
		var low float32
		if t == Int8 {
			low = math.MinInt8
		}
		for i, x := range values {
			if x < low || x > low+255 || x != float32(int32(x)) {
				return fmt.Errorf("vector[%d] is %v; %s holds whole numbers from %v to %v", i, x, t, low, low+255)
			}
			dst[i] = byte(int32(x))
		}
	}
	return nil
}

// Unpack fills dst from src, undoing Pack.
func (t Type) Unpack(dst []float32, src []byte) {
	switch t {
	case Float32:
		copy(memory.Bytes(dst), src[:4*len(dst)])
	case Float16:
		for i := range dst {
			dst[i] = float16.Frombits(binary.LittleEndian.Uint16(src[2*i:])).Float32()
		}
	case Uint8:
		for i, b := range src[:len(dst)] {
			dst[i] = float32(b)
		}
	case Int8:
		for i, b := range src[:len(dst)] {
			dst[i] = float32(int8(b))
		}
	}
}

func roundToHalf(x float32) float32 { return float16.Fromfloat32(x).Float32() }
