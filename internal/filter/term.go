// Package filter finds the points whose attributes match a filter.
//
// Each value of an attribute becomes a term: a string of bytes that sorts by field, then type,
// then value. Every comparison is then a range of terms, which a sorted index answers.
package filter

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"math"
	"math/big"
	"strconv"

	"github.com/go-faster/jx"
)

// The types of term. A list or an object also gets one of its own, so that an empty one exists.
const (
	tagBool      = 'b'
	tagContainer = 'c'
	tagNumber    = 'n'
	tagString    = 's'
)

// wholeString is the most of a string that its term holds. A digest stands for the rest.
const wholeString = 64

func appendField(term, field []byte) []byte {
	if len(field) > wholeString {
		digest := sha256.Sum256(field)
		return append(append(term, 0xff), digest[:16]...)
	}
	return append(append(term, byte(len(field))), field...)
}

func appendString(term, text []byte) []byte {
	term = append(append(term, tagString), text[:min(len(text), wholeString)]...)
	if len(text) > wholeString {
		digest := sha256.Sum256(text)
		term = append(term, digest[:16]...)
	}
	return term
}

// appendNumber writes the nearest float64, and then what that misses of a 64-bit integer.
func appendNumber(term, text []byte) []byte {
	x, _ := strconv.ParseFloat(string(text), 64) // out of range gives an infinity, which sorts
	var rest int64
	if size := math.Abs(x); size >= 1<<53 && size <= 1<<64 {
		if n, ok := new(big.Int).SetString(string(text), 10); ok {
			rounded, _ := big.NewFloat(x).Int(nil)
			rest = n.Sub(n, rounded).Int64()
		}
	}
	bits := math.Float64bits(x+0) ^ 1<<63 // -0 becomes 0
	if x < 0 {
		bits ^= 1<<63 - 1
	}
	return binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint64(append(term, tagNumber), bits), uint16(rest+1<<15))
}

// appendScalar takes a string, number or boolean off d. At any other value it leaves d alone.
func appendScalar(term []byte, d *jx.Decoder) (_ []byte, ok bool) {
	switch d.Next() {
	case jx.String:
		text, _ := d.StrBytes()
		return appendString(term, text), true
	case jx.Number:
		text, _ := d.Raw()
		return appendNumber(term, bytes.TrimSpace(text)), true
	case jx.Bool:
		if truth, _ := d.Bool(); truth {
			return append(term, tagBool, 1), true
		}
		return append(term, tagBool, 0), true
	default:
		return term, false
	}
}

// splitter turns attributes into terms.
type splitter struct {
	path, term []byte
	emit       func(term []byte)
}

// split takes attributes that were checked when they came. A field within an object is named
// by its path, with dots, and a null counts as absent.
func (s *splitter) split(attributes []byte) {
	if len(attributes) > 0 {
		s.path = s.path[:0]
		_ = s.object(jx.DecodeBytes(attributes))
	}
}

func (s *splitter) object(d *jx.Decoder) error {
	prefix := len(s.path)
	return d.ObjBytes(func(d *jx.Decoder, name []byte) error {
		s.path = append(s.path[:prefix], name...)
		return s.value(d)
	})
}

func (s *splitter) value(d *jx.Decoder) (err error) {
	var scalar bool
	if s.term, scalar = appendScalar(appendField(s.term[:0], s.path), d); scalar {
		s.emit(s.term)
		return nil
	}
	kind, end := d.Next(), len(s.path)
	if kind != jx.Array && kind != jx.Object {
		return d.Skip()
	}
	if s.emit(append(s.term, tagContainer)); kind == jx.Array {
		return d.Arr(s.value)
	}
	s.path = append(s.path, '.')
	err = s.object(d)
	s.path = s.path[:end]
	return err
}
