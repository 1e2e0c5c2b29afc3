package pointfile

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"os"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding/unicode"

	"github.com/freshet/freshet/internal/wire"
)

func describe(e *wire.Event) string { return fmt.Sprintf("%s%v%s", e.ID, e.Vector, e.Attributes) }

// read returns the events as text, a byte at a time so that no buffer boundary is spared.
func read(name, content string, options Options) (string, error) {
	var events []string
	err := Read(iotest.OneByteReader(strings.NewReader(content)), name, options, func(e *wire.Event) error {
		events = append(events, describe(e))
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

func TestTablesAndOtherText(t *testing.T) {
	const want = `a[1.5 -2]{"Year":2024} 007[3 4]`
	for _, c := range []struct {
		name, content string
		options       Options
		want          string
	}{
		{"a.csv", "id,vector,Year\na,\"[1.5, -2]\",2024\n007,\"[3,4]\",\n", Options{}, want},
		{"a.csv", "\ufeffExport, May\r\n\r\nYear; ID ;V2;V1\r\n2024;a;-2;1,5\r\n;;;\r\n;007;4;3;\r\n", Options{}, want},
		{"a.tsv", "Embedding\tsku\tYear\n[ 1.5 -2. ]\ta\t2024\n{3,4}\t007\t\n", Options{IDField: "SKU"}, want},
		{"a.csv", "sep=;\nid;vector;Year\na;1,5 -2;2024\n007;\"3;4\";\n", Options{}, want},
		{"a.csv", ",0,1,Year\na,1.5,-2,2024\n007,3,4,\n", Options{}, want},
		{"a.csv", "x,y,zip,ok,tags,attributes\n1,2,007,TRUE,\"[\"\"a\"\"]\",\"{\"\"b\"\":1}\"\n", Options{VectorFields: []string{"y", "x"}, Numbered: true, FirstID: 3},
			`3[2 1]{"zip":"007","ok":true,"tags":["a"],"b":1}`},
		{"a.csv", "1.5e+00 -2\n3 4\n", Options{NoHeader: true}, "0[1.5 -2] 1[3 4]"},
		{"a.csv", "a,1.5,-2\n7,3,4\n", Options{NoHeader: true}, "a[1.5 -2] 7[3 4]"},
		{"a.txt", "the 1.5 -2\n1990 3 4\n. . . 5 6\n", Options{}, "the[1.5 -2] 1990[3 4] . . .[5 6]"},
		{"a.vec", "1 2\n\u00a0 1.5 -2 \n", Options{}, "\u00a0[1.5 -2]"},
		{"a.json", "\n[{\"id\": 1,\n \"vector\": [1]}, {\"id\": 2, \"vector\": [2]}]\n", Options{}, "1[1] 2[2]"},
		{"a.json", "[[1, 2], [3, 4]]", Options{}, "0[1 2] 1[3 4]"},
	} {
		var zipped strings.Builder
		w := gzip.NewWriter(&zipped)
		_, _ = w.Write([]byte(c.content))
		_ = w.Close()
		for name, content := range map[string]string{c.name: c.content, c.name + ".gz": zipped.String()} {
			if got, err := read(name, content, c.options); err != nil || got != c.want {
				t.Errorf("%s %q: got %q, %v", name, c.content, got, err)
			}
		}
		if _, err := read(c.name+".gz", zipped.String()[:zipped.Len()-3], c.options); err == nil {
			t.Errorf("%q passed with its gzip cut short", c.content)
		}
	}
}

func TestAmbiguousTextIsRefused(t *testing.T) {
	for _, c := range [][3]string{
		{"a.csv", "name,vector\na,1 2\n", "line 1: no column is named id"},
		{"a.csv", "id,x,y\na,1,2\n", "--vector-field"},
		{"a.csv", "1,2,3\n4,5,6\n", "--no-header"},
		{"a.csv", "id,v1,v3\na,1,2\n", "v2 is missing"},
		{"a.csv", "id,ID,vector\na,b,1\n", "two columns"},
		{"a.csv", "title\nid,vector\n\na,1,2\n", "line 4: it has 3 cells, not 2"},
		{"a.csv", "id,v1,v2\na,\"1,234\",2\n", "thousands separator"},
		{"a.csv", "id;v1;v2\na;1,5;2\nb;1.234;2\n", "line 3: vector[0]"},
		{"a.csv", "id,v1,v2\na,,2\n", `vector[0] is ""`},
		{"a.csv", "id,vector\na,[1 2 ... 3]\n", "tolist"},
		{"a.csv", "id,vector\n1.23457E+15,1 2\n", "rounded by a spreadsheet"},
		{"a.csv", "id,vector\ncaf\xe9,1 2\n", "line 2: it is not UTF-8"},
		{"a.csv", "id,vector\n\"a,1 2\nb,3 4\n", "line 2: extraneous or missing"},
		{"a.csv", "id,v1,v2\na,1,2\nsum,5,4\nTotal,6,6\n", "line 4: \"Total\" is the sum"},
		{"a.txt", "0.5 1 2\n", "--no-header"},
		{"a.txt", "a 1 2\nb 1 2 3\n", "line 2: it has 3 numbers, not 2"},
		{"a.txt", "3 2\na 1 2\n", "its first line says 3"},
		{"a.json", "[\n{\"id\": 1, \"vector\": [1]},\n{\"id\": 2}]", "line 3, element 2: it has no vector"},
		{"a.json", "[{\"id\": 1, \"vector\": [1]}", "does not close"},
		{"a.json", "[[1]]\n[[2]]", "line 2: more follows"},
		{"a.npy", "PK\x03\x04 is an npz", "numpy.save"},
		{"a.parquet", "PAR1", "pipe"},
	} {
		if _, err := read(c[0], c[1], Options{}); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%q: got %v, want %q", c[1], err, c[2])
		}
	}
}

// testdata/make.py wrote these files.
func TestFilesFromNumPyAndArrow(t *testing.T) {
	const rows = "0[1.5 -2] 1[3 4]"
	for name, want := range map[string]string{
		"float64.npy": rows, "float16-big-endian.npy": rows, "fortran.npy": "ascontiguousarray", "flat.npy": "two axes",
		"table.parquet": `9007199254740993[1.5 -2]{"at":"2024-01-02T03:04:05Z","day":"2024-01-02","ok":true,"score":0.5,"tags":["a","b"]} 2[3 4]`,
		"holes.parquet": "row 2: vector[1] is <nil>", "nested.parquet": `the column "deep"`,
	} {
		data, err := os.ReadFile("testdata/" + name)
		if err != nil {
			t.Fatal(err)
		}
		var events []string
		err = Read(bytes.NewReader(data), name, Options{Size: int64(len(data))}, func(e *wire.Event) error {
			events = append(events, describe(e))
			return nil
		})
		if got := strings.Join(events, " "); got != want && (err == nil || !strings.Contains(err.Error(), want)) {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}
