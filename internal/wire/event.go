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

// Parse reads a Kafka record whose JSON has the given fields. It uses e.Vector's memory again;
// the other slices may point into key and value.
func (e *Event) Parse(key, value []byte, fields *Fields) (err error) {
	*e = Event{Vector: e.Vector[:0]}
	switch {
	case value == nil, len(value) < 16 && string(bytes.TrimSpace(value)) == "null":
		e.Delete = true
	case isBinary(value):
		err = e.parseBinary(value)
	default:
		err = fields.parse(e, unframe(value), 0)
	}
	if err != nil {
		return err
	}
	if len(e.ID) == 0 {
		if e.ID = fields.KeyID(key, value); len(key) == 0 {
			return fmt.Errorf("it has no %s, and no key to serve as one", fields.id())
		}
		if err := CheckID(e.ID); err != nil {
			return fmt.Errorf("the key is no ID: %w", err)
		}
	}
	if e.Delete {
		e.Vector, e.Attributes = e.Vector[:0], nil
		return nil
	}
	if len(e.Vector) == 0 {
		return fmt.Errorf(`it has no %s, and no "op": "delete"`, fields.vector())
	}
	return CheckAttributes(e.Attributes)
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

// AppendBinary adds the event's record value to b. It leaves out the ID, which is the key. A
// delete gets a tombstone, nil, unless its key would then be read as JSON.
func (e *Event) AppendBinary(b []byte) ([]byte, error) {
	f := frame{kind: kindInsert, vector: e.Vector, json: e.Attributes}
	if e.Delete {
		if f = (frame{kind: kindDelete}); !isStructured(e.ID) {
			return nil, nil
		}
	}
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
