// Package wire reads and writes events, requests and replies, as JSON and in binary.
// docs/events.md and docs/requests.md define them.
package wire

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"github.com/go-faster/jx"
)

// MaxID is the most bytes in an ID.
const MaxID = 512

var (
	byteOrderMark = []byte("\xef\xbb\xbf")
	errUnknown    = errors.New("unknown field")
)

// fieldError carries a finished message through the parser, which would add to it.
type fieldError struct{ error }

func invalid(format string, args ...any) error { return fieldError{fmt.Errorf(format, args...)} }

// eachField passes on the fields of a JSON object, each value checked for syntax. field
// returns errUnknown for a name that it does not know, which is an error only if strict.
func eachField(data []byte, strict bool, field func(name string, value []byte) error) error {
	data = bytes.TrimPrefix(data, byteOrderMark)
	d := jx.GetDecoder()
	defer jx.PutDecoder(d)
	d.ResetBytes(data)
	if d.Next() != jx.Object {
		return notAnObject(data)
	}
	seen := make([][]byte, 0, 8)
	err := d.ObjBytes(func(d *jx.Decoder, name []byte) error {
		value, err := d.Raw()
		if err != nil {
			return fieldError{syntaxError(data, fmt.Sprintf(" in %.40q", name), err)}
		}
		value = bytes.TrimSpace(value)
		switch err := field(string(name), value); {
		case errors.Is(err, errUnknown) && strict:
			return invalid("unknown field %.40q", name)
		case errors.Is(err, errUnknown):
			return nil
		case err != nil:
			return fieldError{err}
		}
		for _, other := range seen {
			if bytes.Equal(other, name) {
				return invalid("%q is given twice", name)
			}
		}
		seen = append(seen, name)
		return nil
	})
	return explain(data, d, err)
}

// optional makes a null count as absent, for a field function that keeps nothing from one.
func optional(field func(name string, value []byte) error) func(string, []byte) error {
	return func(name string, value []byte) error {
		if err := field(name, value); value[0] != 'n' || errors.Is(err, errUnknown) {
			return err
		}
		return nil
	}
}

func explain(data []byte, d *jx.Decoder, err error) error {
	if bad, ok := errors.AsType[fieldError](err); ok {
		return bad.error
	}
	switch {
	case err == nil && d.Next() == jx.Invalid && errors.Is(d.Skip(), io.EOF):
		return nil
	case err == nil:
		return errors.New("invalid JSON: more follows the object")
	}
	return syntaxError(data, "", err)
}

func syntaxError(data []byte, where string, err error) error {
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err) // the outer ones trace the parser
	}
	if bytes.Contains(data, []byte("NaN")) || bytes.Contains(data, []byte("Infinity")) {
		return fmt.Errorf("invalid JSON%s: %w; JSON has no NaN or Infinity", where, err)
	}
	return fmt.Errorf("invalid JSON%s: %w", where, err)
}

func notAnObject(data []byte) error {
	switch {
	case len(bytes.TrimSpace(data)) == 0:
		return errors.New("it is empty, and should be a JSON object")
	case bytes.HasPrefix(data, []byte("\xff\xfe")), bytes.HasPrefix(data, []byte("\xfe\xff")):
		return errors.New("it is UTF-16; send UTF-8")
	case data[0] == 0:
		return errors.New("it opens with a zero byte, as Schema Registry's Avro and Protobuf do; neither is supported, so send JSON")
	}
	return fmt.Errorf("it is not a JSON object: it opens with %.20q", data)
}

// The functions below take a value whose syntax has been checked.

func parseText(name string, value []byte) ([]byte, error) {
	if value[0] != '"' {
		return nil, fmt.Errorf("%s is %.40s, not a string", name, value)
	}
	if bytes.IndexByte(value, '\\') < 0 {
		return value[1 : len(value)-1], nil
	}
	text, err := jx.DecodeBytes(value).StrAppend(nil)
	// Half a surrogate pair decodes to U+FFFD, which would make two texts one.
	const replacement = "\uFFFD"
	sent := bytes.Count(value, []byte(replacement)) + bytes.Count(bytes.ToLower(value), []byte(`\ufffd`))
	if err != nil || bytes.Count(text, []byte(replacement)) > sent {
		return nil, fmt.Errorf("%s has an escape that is no Unicode character", name)
	}
	return text, nil
}

// parseID takes a string, or an integer of any size as its digits.
func parseID(value []byte) (id []byte, err error) {
	if id = value; len(value) > 1 && value[0] == '"' {
		if id, err = parseText("id", value); err != nil {
			return nil, err
		}
	} else if len(bytes.TrimLeft(value, "-0123456789")) > 0 {
		return nil, fmt.Errorf("id is %.40s, not a string or an integer", value)
	}
	return id, CheckID(id)
}

// CheckID says why an ID is not allowed.
func CheckID(id []byte) error {
	switch {
	case len(id) == 0:
		return errors.New("id is empty")
	case len(id) > MaxID:
		return fmt.Errorf("id has %d bytes; the most is %d", len(id), MaxID)
	case !utf8.Valid(id):
		return fmt.Errorf("id %.40q is not UTF-8", id)
	}
	return nil
}

func parseBool(name string, value []byte) (bool, error) {
	if value[0] != 't' && value[0] != 'f' {
		return false, fmt.Errorf("%s is %.40s, not true or false", name, value)
	}
	return value[0] == 't', nil
}

// eachElement passes on the elements of an array.
func eachElement(name string, value []byte, element func([]byte) error) error {
	if value[0] != '[' {
		return fmt.Errorf("%s is %.40s, not an array", name, value)
	}
	var failure error
	err := jx.DecodeBytes(value).Arr(func(d *jx.Decoder) error {
		raw, err := d.Raw()
		if err == nil && failure == nil {
			failure = element(bytes.TrimSpace(raw))
		}
		return err
	})
	return errors.Join(failure, err)
}
