package pointfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/go-faster/jx"

	"github.com/freshet/freshet/internal/wire"
)

// table turns rows of text into events.
type table struct {
	*source
	*columns
	decimalCommas bool    // are possible
	mark          byte    // the decimal mark that the vectors have shown
	sum           float64 // of their first elements
}

var (
	// A spreadsheet writes a long number so, and has then lost its last digits.
	roundedID  = regexp.MustCompile(`^\d[.,]\d+E\+\d+$`)
	totalID    = regexp.MustCompile(`(?i)total|^sum|gesamt`)
	jsonNumber = regexp.MustCompile(`^-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?$`)
)

func (t *table) take(cells []string) (err error) {
	if !utf8.ValidString(strings.Join(cells, "")) {
		return errors.New("it is not UTF-8; save the file as UTF-8")
	}
	switch {
	case t.columns == nil && !t.NoHeader:
		t.columns, err = t.plan(cells)
		return err
	case t.columns == nil:
		t.columns = &columns{names: make([]string, len(cells)), id: -1}
		for i, cell := range cells {
			if _, err := wire.ParseFloat(strings.Replace(cell, ",", ".", 1)); i == 0 && err != nil {
				t.id = 0
			} else {
				t.vector = append(t.vector, i)
			}
		}
	}
	for len(cells) > len(t.names) && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	if len(cells) != len(t.names) {
		return fmt.Errorf("it has %d cells, not %d; a cell that holds the delimiter needs quotes", len(cells), len(t.names))
	}
	if t.number(); t.id >= 0 {
		if t.event.ID = []byte(cells[t.id]); roundedID.Match(t.event.ID) {
			return fmt.Errorf("the id %s has been rounded by a spreadsheet; format that column as text", t.event.ID)
		}
	}
	if err := t.readVector(cells); err != nil {
		return err
	}
	if len(t.event.Vector) > 0 {
		first := float64(t.event.Vector[0])
		if t.rows > 1 && totalID.Match(t.event.ID) && math.Abs(first-t.sum) <= 1e-4*math.Abs(t.sum) {
			return fmt.Errorf("%q is the sum of the rows above, and no point; delete that row", t.event.ID)
		}
		t.sum += first
	}
	t.readAttributes(cells)
	return t.emitChecked()
}

// splitVector takes numbers in brackets or not, with commas, semicolons or spaces between.
func splitVector(cell string) []string {
	for _, pair := range []string{"[]", "{}", "()"} {
		if strings.HasPrefix(cell, pair[:1]) && strings.HasSuffix(cell, pair[1:]) {
			cell = cell[1 : len(cell)-1]
		}
	}
	spaced := strings.Fields(cell)
	switch {
	case strings.Contains(cell, ";"):
		return strings.Split(cell, ";")
	case len(spaced) > 1 && !strings.Contains(cell, ", ") && !strings.Contains(cell, ",\n"), !strings.Contains(cell, ","):
		return spaced
	}
	return strings.Split(cell, ",")
}

func (t *table) readVector(cells []string) error {
	var parts []string
	for _, column := range t.vector {
		parts = append(parts, cells[column])
	}
	commas := t.decimalCommas
	if len(parts) == 1 {
		parts, commas = splitVector(parts[0]), true
	}
	t.event.Vector = t.event.Vector[:0]
	for i, part := range parts {
		part = strings.TrimSpace(part)
		if part == "..." {
			return errors.New("the vector was shortened for printing; write it with tolist()")
		}
		if at := strings.IndexAny(part, ".,"); at >= 0 {
			if t.mark != 0 && t.mark != part[at] || part[at] == ',' && !commas {
				return fmt.Errorf("vector[%d] is %.40q, and may have a decimal mark or a thousands separator; write every number as 1234.5", i, part)
			}
			t.mark = part[at]
		}
		x, err := wire.ParseFloat(strings.Replace(part, ",", ".", 1))
		if err != nil {
			return fmt.Errorf("vector[%d] %w", i, err)
		}
		t.event.Vector = append(t.event.Vector, x)
	}
	return nil
}

// readAttributes leaves out empty cells. What is no plain number, boolean or JSON stays text,
// so 007 keeps its zeros.
func (t *table) readAttributes(cells []string) {
	var e jx.Encoder
	e.ObjStart()
	for _, column := range t.attributes {
		cell := cells[column]
		isJSON := cell != "" && (cell[0] == '[' || cell[0] == '{') && json.Valid([]byte(cell))
		if isJSON && cell[0] == '{' && fold(t.names[column]) == "attributes" {
			_ = jx.DecodeStr(cell).Obj(func(d *jx.Decoder, name string) error {
				value, err := d.Raw()
				e.Field(name, func(e *jx.Encoder) { e.Raw(value) })
				return err
			})
			continue
		}
		if cell == "" {
			continue
		}
		number := cell
		if t.mark == ',' {
			number = strings.NewReplacer(",", ".", ".", "no").Replace(cell)
		}
		switch e.FieldStart(t.names[column]); {
		case isJSON:
			e.RawStr(cell)
		case jsonNumber.MatchString(number):
			e.RawStr(number)
		case slices.Contains([]string{"true", "false"}, fold(cell)):
			e.RawStr(fold(cell))
		default:
			e.Str(cell)
		}
	}
	if e.ObjEnd(); len(e.Bytes()) > len("{}") {
		t.event.Attributes = e.Bytes()
	} else {
		t.event.Attributes = nil
	}
}
