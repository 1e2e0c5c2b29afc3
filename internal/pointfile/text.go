package pointfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const maxLine = 4 << 20

// decodeText makes the file read as UTF-8, by its byte-order mark or, for UTF-16 that has
// none, by the zero byte beside its first character. Any line ending becomes \n.
func (s *source) decodeText() {
	var fallback transform.Transformer = transform.Nop
	if start, _ := s.Peek(2); len(start) == 2 && (start[0] == 0) != (start[1] == 0) {
		fallback = unicode.UTF16(start[0] != 0, unicode.IgnoreBOM).NewDecoder()
	}
	s.Reader = bufio.NewReaderSize(transform.NewReader(s.Reader, transform.Chain(unicode.BOMOverride(fallback), new(newlines))), maxLine)
}

// eachLine passes on the lines that are not blank, trimmed.
func (s *source) eachLine(visit func(line []byte) error) error {
	scanner := bufio.NewScanner(s)
	scanner.Buffer(make([]byte, 64<<10), maxLine)
	number := 1
	for ; scanner.Scan(); number++ {
		if line := bytes.Trim(scanner.Bytes(), " \t"); len(line) > 0 {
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

// newlines turns \r\n and \r into \n.
type newlines struct {
	transform.NopResetter
	afterReturn bool
}

func (t *newlines) Transform(dst, src []byte, _ bool) (written, read int, err error) {
	for ; read < len(src); read++ {
		if written == len(dst) {
			return written, read, transform.ErrShortDst
		}
		c := src[read]
		if dst[written] = c; c == '\r' {
			dst[written] = '\n'
		}
		if c != '\n' || !t.afterReturn {
			written++
		}
		t.afterReturn = c == '\r'
	}
	return written, read, nil
}
