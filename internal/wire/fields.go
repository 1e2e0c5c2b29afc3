package wire

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/go-faster/jx"
)

// Fields names the parts of a JSON event, so that a topic that was made for something else can
// be followed as it is. The zero value is Freshet's own names.
type Fields struct {
	ID     string `json:"id,omitempty"`
	Vector string `json:"vector,omitempty"`
	// Attributes are the fields to keep; "*" is all others. With none, "attributes" holds them.
	Attributes []string `json:"attributes,omitempty"`
}

func (f *Fields) id() string     { return cmp.Or(f.ID, "id") }
func (f *Fields) vector() string { return cmp.Or(f.Vector, "vector") }

// Equal says whether both read events alike.
func (f *Fields) Equal(g *Fields) bool {
	return f.id() == g.id() && f.vector() == g.vector() && slices.Equal(f.Attributes, g.Attributes)
}

// unframe drops Schema Registry's zero byte and schema number, if JSON follows them.
func unframe(data []byte) []byte {
	if len(data) > 5 && data[0] == 0 && data[5] == '{' && jx.Valid(data[5:]) {
		return data[5:]
	}
	return data
}

func isStructured(key []byte) bool { return len(key) > 0 && (key[0] == '{' || key[0] == 0) }

// KeyID returns the ID that a record's key stands for. That is the key itself, unless it is
// JSON with the ID in it, as Kafka Connect writes keys.
func (f *Fields) KeyID(key, value []byte) []byte {
	if !isStructured(key) || isBinary(value) {
		return key
	}
	inner := unframe(key)
	for _, name := range []string{"payload", f.id()} {
		if len(inner) > 0 && inner[0] == '{' {
			_ = eachField(inner, false, func(field string, value []byte) error {
				if field == name {
					inner = value
				}
				return errUnknown
			})
		}
	}
	if id, err := parseID(inner); err == nil {
		return id
	}
	return key
}

// envelope is the fields of an object that may turn out to wrap the event.
type envelope struct{ op, schema, payload, before, after, source, deleted []byte }

func (w *envelope) field(name string) *[]byte {
	switch name {
	case "op":
		return &w.op
	case "schema":
		return &w.schema
	case "payload":
		return &w.payload
	case "before":
		return &w.before
	case "after":
		return &w.after
	case "source":
		return &w.source
	case "__deleted":
		return &w.deleted
	}
	return nil
}

// read takes the point out of an object, and notes the fields that are an envelope's.
func (f *Fields) read(e *Event, data []byte) (w envelope, err error) {
	*e = Event{Vector: e.Vector[:0]}
	var gathered jx.Writer
	err = eachField(data, false, func(name string, value []byte) (err error) {
		part := w.field(name)
		if part != nil {
			*part = value
		}
		switch {
		case value[0] == 'n':
		case name == f.vector():
			e.Vector, err = parseVector(e.Vector[:0], value)
		case name == f.id():
			e.ID, err = parseID(value)
		case len(f.Attributes) == 0 && name == "attributes":
			e.Attributes = value
		case slices.Contains(f.Attributes, name), slices.Contains(f.Attributes, "*"):
			gathered.Comma()
			gathered.FieldStart(name)
			gathered.Raw(value)
			return errUnknown // there may be too many to check for repeats
		case part != &w.op:
			return errUnknown
		}
		return err
	})
	if len(gathered.Buf) > 0 {
		gathered.Buf[0], e.Attributes = '{', gathered.Buf
		e.Attributes = append(e.Attributes, '}')
	}
	return w, err
}

// parse reads an event, in Kafka Connect's envelope or Debezium's or both, or in none.
func (f *Fields) parse(e *Event, data []byte, depth int) error {
	w, err := f.read(e, data)
	op := string(bytes.Trim(w.op, `"`))
	switch wraps := len(e.Vector) == 0; {
	case err != nil:
		return err
	case wraps && w.op == nil && w.schema != nil && w.payload != nil && depth == 0:
		if *e = (Event{Vector: e.Vector, Delete: w.payload[0] == 'n'}); e.Delete {
			return nil
		}
		return f.parse(e, w.payload, 1)
	case wraps && len(op) == 1 && (w.source != nil || w.after != nil || w.before != nil):
		return f.parseChange(e, &w, op)
	}
	// Debezium's ExtractNewRecordState can mark a deleted row so.
	e.Delete = op == "delete" || string(bytes.Trim(w.deleted, `"`)) == "true"
	if w.op != nil && w.op[0] != 'n' && !slices.Contains([]string{"insert", "upsert", "delete"}, op) {
		return fmt.Errorf(`op is %.40s, not "insert", "upsert" or "delete"`, w.op)
	}
	return nil
}

// parseChange reads a Debezium change event: a row created, read in a snapshot, updated or deleted.
func (f *Fields) parseChange(e *Event, w *envelope, op string) (err error) {
	row := w.after
	switch op {
	case "c", "r", "u":
	case "d":
		row = w.before
	case "t":
		return errors.New("the table was truncated, which names no points; delete its rows, or rebuild from a new topic")
	default:
		return fmt.Errorf("Debezium's op %q changes no row", op) //nolint:staticcheck // a name
	}
	if *e = (Event{Vector: e.Vector}); len(row) > 0 && row[0] != 'n' {
		_, err = f.read(e, row)
	}
	if e.Delete = op == "d"; err == nil && !e.Delete && len(e.Vector) == 0 {
		return fmt.Errorf("the row has no %s; check FRESHET_VECTOR_FIELD, and that the table has REPLICA IDENTITY FULL", f.vector())
	}
	return err
}
