package pointfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/freshet/freshet/internal/wire"
)

// json reads events: one on each line, or all in one array.
func (s *source) json() error {
	s.decodeText()
	if start, _ := s.Peek(4096); bytes.HasPrefix(bytes.TrimSpace(start), []byte("[")) {
		return s.jsonArray()
	}
	return s.eachLine(s.jsonEvent)
}

func (s *source) jsonEvent(text []byte) error {
	bare, fields := text[0] == '[', wire.Fields{ID: s.IDField, Vector: strings.Join(s.VectorFields, ",")}
	if bare {
		fields = wire.Fields{}
		text = append(append([]byte(`{"id": 0, "vector": `), text...), '}')
	}
	if err := s.event.Parse(nil, text, &fields); err != nil {
		return err
	}
	if bare {
		s.number()
	}
	return s.emit()
}

// lineCounter knows the line of any offset that its reader has not moved past.
type lineCounter struct {
	io.Reader
	unread []byte // from offset on
	offset int64
	line   int
}

func (c *lineCounter) Read(b []byte) (int, error) {
	if len(c.unread) > 2*maxLine {
		return 0, fmt.Errorf("it is longer than %d MiB", maxLine>>20)
	}
	n, err := c.Reader.Read(b)
	c.unread = append(c.unread, b[:n]...)
	return n, err
}

// advance returns the line of the first value from an offset on.
func (c *lineCounter) advance(offset int64) int {
	rest := bytes.TrimLeft(c.unread[max(offset-c.offset, 0):], ", \t\n")
	passed := c.unread[:len(c.unread)-len(rest)]
	c.line, c.offset, c.unread = c.line+bytes.Count(passed, []byte("\n")), c.offset+int64(len(passed)), rest
	return c.line + 1
}

// jsonArray also takes bare vectors, which it numbers.
func (s *source) jsonArray() error {
	lines := &lineCounter{Reader: s}
	d := json.NewDecoder(lines)
	_, err := d.Token()
	var element json.RawMessage
	for err == nil && d.More() {
		start := d.InputOffset()
		if err = d.Decode(&element); err == nil {
			err = s.jsonEvent(element)
		}
		if line := lines.advance(start); err != nil {
			return fmt.Errorf("line %d, element %d: %w", line, s.rows+1, err)
		}
	}
	if _, err := d.Token(); err != nil {
		return fmt.Errorf("line %d: the array does not close: %w", lines.advance(d.InputOffset()), err)
	}
	end := d.InputOffset()
	if _, err := d.Token(); !errors.Is(err, io.EOF) {
		return fmt.Errorf("line %d: more follows the array", lines.advance(end))
	}
	return nil
}
