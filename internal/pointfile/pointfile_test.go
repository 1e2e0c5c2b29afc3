package pointfile

import (
	"fmt"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding/unicode"

	"github.com/freshet/freshet/internal/wire"
)

// read returns the events as text, a byte at a time so that no buffer boundary is spared.
func read(name, content string, options Options) (string, error) {
	var events []string
	err := Read(iotest.OneByteReader(strings.NewReader(content)), name, options, func(e *wire.Event) error {
		events = append(events, fmt.Sprintf("%s%v%s", e.ID, e.Vector, e.Attributes))
		return nil
	})
	return strings.Join(events, " "), err
}

func utf16(text string, order unicode.Endianness, mark unicode.BOMPolicy) string {
	encoded, _ := unicode.UTF16(order, mark).NewEncoder().String(text)
	return encoded
}

func TestTextReadsTheSameHoweverItWasSaved(t *testing.T) {
	const clean = `{"id": "é", "vector": [1, 2.5], "attributes": {"a":1}}` + "\n" + `{"id": 7, "op": "delete"}` + "\n"
	for name, content := range map[string]string{
		"clean":            clean,
		"byte-order mark":  "\ufeff" + clean,
		"CRLF":             strings.ReplaceAll(clean, "\n", "\r\n"),
		"CR":               strings.ReplaceAll(clean, "\n", "\r"),
		"blank lines":      "\n" + strings.ReplaceAll(clean, "\n", "\n \n"),
		"no last newline":  strings.TrimSpace(clean),
		"UTF-16":           utf16(clean, unicode.LittleEndian, unicode.UseBOM),
		"UTF-16, unmarked": utf16(clean, unicode.BigEndian, unicode.IgnoreBOM),
	} {
		if got, err := read("a.JSONL", content, Options{}); err != nil || got != `é[1 2.5]{"a":1} 7[]` {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

const (
	twoByTwo = "\x02\x00\x00\x00\x02\x00\x00\x00"
	two      = "\x02\x00\x00\x00"
	floats   = "\x00\x00\x80\x3f\x00\x00\x00\xc0"
)

func TestBinaryRowsAreNumbered(t *testing.T) {
	for name, c := range map[string][2]string{
		"a.u8bin": {twoByTwo + "\x01\xff\x03\x04", "5[1 255] 6[3 4]"},
		"a.i8bin": {twoByTwo + "\x01\xff\x03\x04", "5[1 -1] 6[3 4]"},
		"a.fbin":  {twoByTwo + floats + floats, "5[1 -2] 6[1 -2]"},
		"a.bvecs": {two + "\x01\xff" + two + "\x03\x04", "5[1 255] 6[3 4]"},
		"a.fvecs": {two + floats, "5[1 -2]"},
	} {
		if got, err := read(name, c[0], Options{FirstID: 5, Size: int64(len(c[0]))}); err != nil || got != c[1] {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestBadFilesNameTheCauseAndThePlace(t *testing.T) {
	for _, c := range []struct {
		name, content string
		sized         bool
		want          string
	}{
		{"a.jsonl", "\r\n{\"id\": 1, \"vector\": [1]}\r\n{\"vector\": [1]}", false, "a.jsonl: line 3: it has no id"},
		{"a.jsonl", "{\"id\": \"caf\xe9\", \"vector\": [1]}", false, "line 1: id \"caf\\xe9\" is not UTF-8"},
		{"a.jsonl", "\ufeff{\"id\": \"caf\xe9\", \"vector\": [1]}", false, "is not UTF-8"},
		{"a.jsonl", "\n", false, "no points"},
		{"a.xlsx", "", false, "--format"},
		{"a.fbin", twoByTwo + floats, false, "row 2: the file ends early"},
		{"a.fbin", twoByTwo + floats, true, "it has 16 bytes, but 2 rows of 2 float32 take 24"},
		{"a.u8bin", twoByTwo + floats, false, "goes on past the 2 rows"},
		{"a.fvecs", "text, not vectors", false, "another format"},
		{"a.bvecs", two + floats + "x", true, "no whole number of rows"},
	} {
		var options Options
		if c.sized {
			options.Size = int64(len(c.content))
		}
		if _, err := read(c.name, c.content, options); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s %q: got %v, want %q", c.name, c.content, err, c.want)
		}
	}
}
