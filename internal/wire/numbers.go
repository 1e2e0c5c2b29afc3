package wire

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/freshet/freshet/internal/vector"
)

// parseVector appends the numbers of a JSON array, whose syntax has been checked, to dst.
// jx's own Float32 reads "1-2" as a number, and is slow past six decimals.
func parseVector(dst []float32, value []byte) ([]float32, error) {
	if value[0] != '[' {
		return nil, fmt.Errorf("vector is %.40s, not an array of numbers", value)
	}
	for rest := value[1:]; ; {
		switch c := rest[0]; {
		case c == ']':
			return dst, nil
		case c == ',' || c <= ' ':
			rest = rest[1:]
		case c != '-' && c-'0' > 9:
			return nil, fmt.Errorf("vector[%d] is not a number: %.20s", len(dst), rest)
		case len(dst) == vector.MaxDimension:
			return nil, fmt.Errorf("vector has more than %d dimensions", vector.MaxDimension)
		default:
			x, size := parseNumber(rest)
			if x-x != 0 {
				return nil, fmt.Errorf("vector[%d] is %.40s, too large for a float32", len(dst), rest[:size])
			}
			dst, rest = append(dst, x), rest[size:]
		}
	}
}

// parseNumber reads the number that b opens with. Something must follow it.
func parseNumber(b []byte) (x float32, size int) {
	var digits uint64
	sign, decimals, count := 1.0, 0, 0
	if b[0] == '-' {
		sign, size = -1, 1
	}
	for ; b[size]-'0' <= 9; size++ {
		digits = digits*10 + uint64(b[size]-'0')
		count++
	}
	if b[size] == '.' {
		for size++; b[size]-'0' <= 9; size++ {
			digits = digits*10 + uint64(b[size]-'0')
			if decimals++; digits != 0 {
				count++
			}
		}
	}
	// The two roundings of a float64 are far below what a float32 can tell.
	if b[size]|0x20 != 'e' && count <= 18 && decimals <= 22 {
		return float32(sign * float64(int64(digits)) / math.Pow10(decimals)), size
	}
	for b[size] != ',' && b[size] != ']' && b[size] > ' ' {
		size++
	}
	slow, _ := strconv.ParseFloat(string(b[:size]), 32) // out of range gives an infinity
	return float32(slow), size
}

func parseInt(name string, value []byte, low, high int64) (int64, error) {
	n, err := strconv.ParseInt(string(value), 10, 64)
	if err != nil || n < low || n > high {
		return 0, fmt.Errorf("%s is %.40s, not a whole number from %d to %d", name, value, low, high)
	}
	return n, nil
}

func appendFloat(b []byte, x float32) []byte { return strconv.AppendFloat(b, float64(x), 'g', -1, 32) }

func appendVector(b []byte, values []float32) []byte {
	b = append(b, '[')
	for i, x := range values {
		if i > 0 {
			b = append(b, ',')
		}
		b = appendFloat(b, x)
	}
	return append(b, ']')
}

// ParseFloat reads a finite decimal number that people wrote. Its error reads on from the
// number's name.
func ParseFloat(text string) (float32, error) {
	x, err := strconv.ParseFloat(text, 32)
	if err != nil || x-x != 0 || strings.ContainsAny(text, "xX_") {
		return 0, fmt.Errorf("is %.40q, not a number that fits a float32", text)
	}
	return float32(x), nil
}
