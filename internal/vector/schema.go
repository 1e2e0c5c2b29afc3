// Package vector defines what an index stores of a vector, a row, and the distances
// between rows.
package vector

import (
	"cmp"
	"errors"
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

// WithDefaults fills in an unset metric and type.
func (s Schema) WithDefaults() Schema {
	return Schema{s.Dimension, cmp.Or(s.Metric, L2), cmp.Or(s.Type, Float32)}
}

// Validate checks what UnmarshalText cannot.
func (s Schema) Validate() error {
	switch {
	case s.Dimension < 0 || s.Dimension > MaxDimension:
		return fmt.Errorf("dimension %d is outside 1 to %d", s.Dimension, MaxDimension)
	case s.Metric == "" || s.Type == "":
		return errors.New("the metric or the vector type is missing")
	}
	return nil
}

// UnmarshalText accepts any letter case, and no text for unset.
func (m *Metric) UnmarshalText(text []byte) error {
	if *m = Metric(strings.ToLower(string(text))); !slices.Contains([]Metric{"", L2, Cosine, Dot}, *m) {
		return errors.New("no such metric")
	}
	return nil
}

// UnmarshalText accepts any letter case, and no text for unset.
func (t *Type) UnmarshalText(text []byte) error {
	if *t = Type(strings.ToLower(string(text))); *t != "" && t.Width() == 0 {
		return errors.New("no such vector type")
	}
	return nil
}
