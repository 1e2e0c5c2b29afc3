package pointfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const maxLine = 4 << 20

// text returns the file as UTF-8, by its byte-order mark or, for UTF-16 that has none, by
// the zero byte beside its first character.
func (s *source) text() io.Reader {
	var fallback transform.Transformer = transform.Nop
	if start, _ := s.Peek(2); len(start) == 2 && (start[0] == 0) != (start[1] == 0) {
		fallback = unicode.UTF16(start[0] != 0, unicode.IgnoreBOM).NewDecoder()
	}
	return transform.NewReader(s, unicode.BOMOverride(fallback))
}

// eachLine passes on the lines that are not blank, trimmed, whatever ends them.
func (s *source) eachLine(visit func(line []byte) error) error {
	scanner := bufio.NewScanner(s.text())
	scanner.Buffer(make([]byte, 64<<10), maxLine)
	scanner.Split(splitLine)
	number := 1
	for ; scanner.Scan(); number++ {
		if line := bytes.TrimSpace(scanner.Bytes()); len(line) > 0 {
			if err := visit(line); err != nil {
				return fmt.Errorf("line %d: %w", number, err)
			}
		}
	}
	if errors.Is(scanner.Err(), bufio.ErrTooLong) {
		return fmt.Errorf("line %d is longer than %d MiB", number, maxLine>>20)
	}
	return scanner.Err()
}

func splitLine(data []byte, atEOF bool) (advance int, line []byte, err error) {
	end := bytes.IndexAny(data, "\r\n")
	switch {
	case end < 0 && atEOF && len(data) > 0:
		return len(data), data, nil
	case end < 0, data[end] == '\r' && end+1 == len(data) && !atEOF:
		return 0, nil, nil
	case bytes.HasPrefix(data[end:], []byte("\r\n")):
		return end + 2, data[:end], nil
	}
	return end + 1, data[:end], nil
}

// jsonLines reads one event from each line.
func (s *source) jsonLines() error {
	return s.eachLine(func(line []byte) error {
		if err := s.event.Parse(nil, line); err != nil {
			return err
		}
		return s.emit()
	})
}
