package wire

import (
	"bytes"
	"errors"
	"fmt"
	"unicode/utf8"

	"github.com/go-faster/jx"
)

const (
	// MaxAttributes is the most bytes in a point's attributes.
	MaxAttributes = 64 << 10
	maxNesting    = 32
)

// Event is an insert or a delete.
type Event struct {
	Delete     bool
	ID         []byte
	Vector     []float32
	Attributes []byte // a JSON object, or empty
}

// Parse reads a Kafka record. It uses e.Vector's memory again; the other slices may point
// into key and value.
func (e *Event) Parse(key, value []byte) error {
	*e = Event{Vector: e.Vector[:0]}
	var err error
	switch {
	case value == nil, len(value) < 16 && string(bytes.TrimSpace(value)) == "null":
		e.Delete = true
	case isBinary(value):
		err = e.parseBinary(value)
	default:
		err = eachField(value, false, optional(e.field))
	}
	if err != nil {
		return err
	}
	if len(e.ID) == 0 {
		if e.ID = key; len(key) == 0 {
			return errors.New("it has no id, and no key to serve as one")
		}
		if err := CheckID(key); err != nil {
			return fmt.Errorf("the key is no ID: %w", err)
		}
	}
	if e.Delete {
		e.Vector, e.Attributes = e.Vector[:0], nil
		return nil
	}
	if len(e.Vector) == 0 {
		return errors.New(`it has no vector, and no "op": "delete"`)
	}
	return CheckAttributes(e.Attributes)
}

func (e *Event) field(name string, value []byte) (err error) {
	switch name {
	case "vector":
		e.Vector, err = parseVector(e.Vector[:0], value)
	case "id":
		e.ID, err = parseID(value)
	case "attributes":
		if value[0] != 'n' {
			e.Attributes = value
		}
	case "op":
		op, _ := parseText(name, value) // the complaint below covers a value of another type
		if e.Delete = string(op) == "delete"; !e.Delete && string(op) != "insert" && string(op) != "upsert" {
			return fmt.Errorf(`op is %.40s, not "insert", "upsert" or "delete"`, value)
		}
	default:
		return errUnknown
	}
	return err
}

func (e *Event) parseBinary(value []byte) error {
	f := frame{vector: e.Vector}
	if err := f.parse(value); err != nil {
		return err
	}
	if f.kind != kindInsert && f.kind != kindDelete {
		return fmt.Errorf("binary message of kind %q is no event", f.kind)
	}
	*e = Event{f.kind == kindDelete, f.id, f.vector, bytes.TrimSpace(f.json)}
	return nil
}

// CheckAttributes says why attributes are not allowed. Replies repeat them as they are, so
// they must be JSON that any client can read.
func CheckAttributes(attributes []byte) error {
	switch {
	case len(attributes) == 0:
		return nil
	case len(attributes) > MaxAttributes:
		return fmt.Errorf("attributes have %d bytes; the most is %d", len(attributes), MaxAttributes)
	case attributes[0] != '{':
		return fmt.Errorf("attributes are %.40q, not a JSON object", attributes)
	case !utf8.Valid(attributes):
		return errors.New("attributes are not UTF-8")
	case !jx.Valid(attributes):
		return errors.New("attributes are invalid JSON")
	case nesting(attributes) > maxNesting:
		return fmt.Errorf("attributes nest more than %d deep", maxNesting)
	}
	return nil
}

// nesting returns the depth of valid JSON.
func nesting(text []byte) (deepest int) {
	depth, quoted := 0, false
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '\\':
			i++
		case c == '"':
			quoted = !quoted
		case quoted:
		case c == '{' || c == '[':
			depth++
			deepest = max(deepest, depth)
		case c == '}' || c == ']':
			depth--
		}
	}
	return deepest
}

// AppendBinary adds the record value of an insert to b. It leaves out the ID, which is the
// record's key. A delete needs no value at all.
func (e *Event) AppendBinary(b []byte) ([]byte, error) {
	f := frame{kind: kindInsert, vector: e.Vector, json: e.Attributes}
	return f.append(b)
}

// AppendLine adds an insert to b as one line of JSON, ID included.
func (e *Event) AppendLine(b []byte) []byte {
	start := len(b)
	b = (&Point{ID: e.ID, Vector: e.Vector, Attributes: e.Attributes}).appendJSON(b, false)
	for i, c := range b[start:] {
		if c == '\n' || c == '\r' { // in valid JSON, only ever between tokens
			b[start+i] = ' '
		}
	}
	return append(b, '\n')
}
