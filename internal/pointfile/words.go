package pointfile

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/freshet/freshet/internal/wire"
)

var fraction = regexp.MustCompile(`^[-+]?\d*[.,]\d+([eE][-+]?\d+)?$`)

// words reads the text of GloVe, word2vec and fastText: a word and its numbers on each line,
// perhaps after a line with the number of words and the dimension.
func (s *source) words() error {
	s.decodeText()
	var promised int64
	dimension := 0
	err := s.eachLine(func(line []byte) error {
		fields := strings.FieldsFunc(string(line), func(r rune) bool { return r == ' ' || r == '\t' })
		if dimension == 0 {
			if _, err := fmt.Sscanf(string(line)+"\n", "%d %d\n", &promised, &dimension); err == nil {
				return checkDimension(int64(dimension))
			}
			if promised, dimension = 0, len(fields)-1; dimension == 0 || fraction.MatchString(fields[0]) {
				return errors.New("it is no word followed by numbers; for a table, give --format csv, and --no-header if it has none")
			}
		}
		return s.word(fields, dimension)
	})
	if err == nil && promised != 0 && promised != s.rows {
		return fmt.Errorf("it has %d words, and its first line says %d", s.rows, promised)
	}
	return err
}

// word allows spaces within a word, which some of GloVe's have.
func (s *source) word(fields []string, dimension int) error {
	split := len(fields) - dimension
	if _, err := wire.ParseFloat(fields[max(split-1, 0)]); split < 1 || split > 1 && err == nil {
		return fmt.Errorf("it has %d numbers, not %d", len(fields)-1, dimension)
	}
	s.event.ID, s.event.Vector = []byte(strings.Join(fields[:split], " ")), s.event.Vector[:0]
	for i, field := range fields[split:] {
		x, err := wire.ParseFloat(field)
		if err != nil {
			return fmt.Errorf("vector[%d] %w", i, err)
		}
		s.event.Vector = append(s.event.Vector, x)
	}
	return s.emitChecked()
}
