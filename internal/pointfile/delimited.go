package pointfile

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// titleLines is how far down a header is looked for.
const titleLines = 20

func csvReader(r io.Reader, comma rune) *csv.Reader {
	reader := csv.NewReader(r)
	reader.Comma, reader.FieldsPerRecord, reader.TrimLeadingSpace = comma, -1, comma != '\t'
	return reader
}

// findHeader consumes the lines above the header, and returns their number and the delimiter.
func (s *source) findHeader() (skipped int, comma rune, err error) {
	start, _ := s.Peek(maxLine)
	var complaint error
	size := 0
	for line := range strings.Lines(string(start)) {
		delimiters := "\t;,|"
		if s.NoHeader {
			delimiters += " "
		}
		for _, comma := range delimiters {
			names, err := csvReader(strings.NewReader(line), comma).Read()
			if err != nil || len(names) < 2 && (comma != ',' || s.NoHeader) {
				continue
			}
			if !s.NoHeader {
				_, err = s.plan(names)
			}
			if err == nil {
				_, err = s.Discard(size)
				return skipped, comma, err
			}
			if complaint == nil || errors.Is(complaint, errNoVector) && !errors.Is(err, errNoVector) {
				complaint = fmt.Errorf("line %d: %w", skipped+1, err)
			}
		}
		if skipped, size = skipped+1, size+len(line); skipped == titleLines || complaint != nil && !errors.Is(complaint, errNoVector) {
			break
		}
	}
	return 0, 0, cmp.Or(complaint, errors.New("it holds no table"))
}

// delimited reads CSV and its kin.
func (s *source) delimited() error {
	s.decodeText()
	skipped, comma, err := s.findHeader()
	if err != nil {
		return err
	}
	limited := &io.LimitedReader{R: s} // a quote that never closes must not take the whole file
	reader, t := csvReader(limited, comma), table{source: s, decimalCommas: comma != ','}
	for {
		limited.N = maxLine
		cells, err := reader.Read()
		if failure, ok := errors.AsType[*csv.ParseError](err); ok {
			return fmt.Errorf("line %d: %w", skipped+failure.StartLine, failure.Err)
		} else if limited.N == 0 {
			return fmt.Errorf("the row after %d points is longer than %d MiB", s.rows, maxLine>>20)
		} else if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		for i := range cells {
			cells[i] = strings.TrimSpace(cells[i])
		}
		if !slices.ContainsFunc(cells, func(cell string) bool { return cell != "" }) {
			continue
		}
		if err := t.take(cells); err != nil {
			line, _ := reader.FieldPos(0)
			return fmt.Errorf("line %d: %w", skipped+line, err)
		}
	}
}
