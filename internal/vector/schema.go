// Package vector defines what an index stores of a vector, a row, and the distances
// between rows.
package vector

import (
	"fmt"
	"slices"
	"strings"
)

// MaxDimension keeps sums of byte products within 31 bits.
const MaxDimension = 8192

// Metric names a distance. Smaller is nearer under each.
type Metric string

// The metrics.
const (
	L2     Metric = "l2"
	Cosine Metric = "cosine"
	Dot    Metric = "dot"
)

// Type names how a vector's elements are stored.
type Type string

// The element types.
const (
	Float32 Type = "float32"
	Float16 Type = "float16"
	Uint8   Type = "uint8"
	Int8    Type = "int8"
)

// Schema is fixed when an index is created. A Dimension of 0 is not known yet.
type Schema struct {
	Dimension int    `json:"dimension"`
	Metric    Metric `json:"metric"`
	Type      Type   `json:"vector_type"`
}

// Validate reports the first field that is out of range.
func (s Schema) Validate() error {
	switch {
	case s.Dimension < 0 || s.Dimension > MaxDimension:
		return fmt.Errorf("dimension %d is outside 1 to %d", s.Dimension, MaxDimension)
	case !slices.Contains([]Metric{L2, Cosine, Dot}, s.Metric):
		return fmt.Errorf("metric %q is not l2, cosine or dot", s.Metric)
	case s.Type.Width() == 0:
		return fmt.Errorf("vector type %q is not float32, float16, uint8 or int8", s.Type)
	}
	return nil
}

// UnmarshalText accepts any letter case.
func (m *Metric) UnmarshalText(text []byte) error {
	*m = Metric(strings.ToLower(string(text)))
	return nil
}

// UnmarshalText accepts any letter case.
func (t *Type) UnmarshalText(text []byte) error {
	*t = Type(strings.ToLower(string(text)))
	return nil
}
