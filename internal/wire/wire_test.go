package wire

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
)

var validEvents = []struct {
	key, value string
	want       Event
}{
	{"k", `{"vector": [0.5, -2, 1e2, 2.5E-1], "attributes": {"a": [1]}}`, Event{false, []byte("k"), []float32{0.5, -2, 100, 0.25}, []byte(`{"a": [1]}`)}},
	{"k", "\xef\xbb\xbf\r\n{ \"op\" : \"upsert\" , \"id\" : \"a\\u00e9\" , \"vector\" : [ 1 ,\r\n 2 ] }\r\n", Event{false, []byte("aé"), []float32{1, 2}, nil}},
	{"", `{"id": 123456789012345678901234567890, "vector": [1], "other": {"id": 1}}`, Event{false, []byte("123456789012345678901234567890"), []float32{1}, nil}},
	{"k", `{"id": null, "attributes": null, "op": null, "vector": [1]}`, Event{false, []byte("k"), []float32{1}, nil}},
	{"k", `{"op": "delete", "vector": [1]}`, Event{Delete: true, ID: []byte("k")}},
	{"k", `{"op": "delete", "schema": 1, "payload": {"vector": [1]}}`, Event{Delete: true, ID: []byte("k")}},
	{"k", "null\n", Event{Delete: true, ID: []byte("k")}},
	{"k", "\xf5\x01i\x01\x02\x00\x01\x00\x02\x00\x00\x00\x00\x3c\x00\xc0x{}", Event{false, []byte("x"), []float32{1, -2}, []byte("{}")}},
	{"k", "\xf5\x01d\x00\x00\x00\x00\x00\x00\x00\x00\x00", Event{Delete: true, ID: []byte("k")}},
}

func TestEventsParse(t *testing.T) {
	for _, c := range validEvents {
		var got Event
		if err := got.Parse([]byte(c.key), []byte(c.value), new(Fields)); err != nil || fmt.Sprint(got) != fmt.Sprint(c.want) {
			t.Errorf("%q: got %v, %v; want %v", c.value, got, err, c.want)
		}
	}
}

var invalidEvents = map[string]string{
	``:                                  "empty",
	`[1, 2]`:                            "not a JSON object",
	`{}`:                                "no vector",
	`{"vector": []}`:                    "no vector",
	`{"vector": [1-2]}`:                 "invalid JSON",
	`{"vector": [1, 2]`:                 "invalid JSON",
	`{"vector": [1, NaN]}`:              "no NaN",
	`{"vector": [1, null]}`:             "vector[1] is not a number",
	`{"vector": ["1"]}`:                 "vector[0] is not a number",
	`{"vector": [[1]]}`:                 "vector[0] is not a number",
	`{"vector": "[1]"}`:                 "not an array",
	`{"vector": [4e38]}`:                "too large",
	`{"vector": [1]} {"vector": [2]}`:   "more follows",
	`{"vector": [1]} "`:                 "more follows",
	`{"vector": [1], "vector": [2]}`:    "twice",
	`{"vector": [1], "op": "Delete"}`:   "op is",
	`{"vector": [1], "id": 1.0}`:        "not a string or an integer",
	`{"vector": [1], "id": ""}`:         "empty",
	`{"vector": [1], "id": "\ud800"}`:   "no Unicode character",
	`{"vector": [1], "attributes": []}`: "not a JSON object",

	"{\"vector\": [1], \"id\": \"\xe9\"}":                                                            "not UTF-8",
	"{\"vector\": [1], \"attributes\": {\"a\": \"\xe9\"}}":                                           "not UTF-8",
	"\xff\xfe{\x00}\x00":                                                                             "UTF-16",
	"\xf5\x02i\x00\x00\x00\x00\x00\x00\x00\x00\x00":                                                  "version 2",
	"\xf5\x01i\x00\x02\x00\x00\x00\x00\x00\x00\x00abcd":                                              "header says 20",
	"\xf5\x01i\x02\x01\x00\x00\x00\x01\x00\x00\x00\x01{":                                             "invalid JSON",
	`{"vector": [1], "id": "` + strings.Repeat("x", 513) + `"}`:                                      "513 bytes",
	`{"vector": [` + strings.Repeat("1,", 8192) + `1]}`:                                              "more than 8192",
	`{"vector": [1], "attributes": {"a":"` + strings.Repeat("x", 1<<16) + `"}}`:                      "the most is 65536",
	`{"vector": [1], "attributes": {"a":` + strings.Repeat("[", 32) + strings.Repeat("]", 32) + "}}": "nest",
}

func TestInvalidEventsSayWhy(t *testing.T) {
	for value, want := range invalidEvents {
		if err := new(Event).Parse([]byte("k"), []byte(value), new(Fields)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: got %v, want %q", value, err, want)
		}
	}
	for _, key := range []string{"", "\xff"} {
		if err := new(Event).Parse([]byte(key), nil, new(Fields)); err == nil {
			t.Errorf("a tombstone with the key %q passed", key)
		}
	}
}

func TestNumbersParseAsStrconvDoes(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	for range 200_000 {
		x := r.NormFloat64() * math.Pow(10, float64(r.IntN(50)-30))
		if r.IntN(2) == 0 {
			x = float64(float32(x))
		}
		text := strconv.FormatFloat(x, "feg"[r.IntN(3)], max(r.IntN(40)-15, -1), 32<<r.IntN(2))
		want, _ := strconv.ParseFloat(text, 32)
		if got, size := parseNumber([]byte(text + "]")); got != float32(want) || size != len(text) {
			t.Fatalf("%s: got %v from %d bytes, want %v", text, got, size, float32(want))
		}
	}
}

func TestWhatIsWrittenReadsBack(t *testing.T) {
	for size, values := range map[int][]float32{1: {0, 255}, 2: {-128, 127, 0}, 3: {-1, 128}, 4: {0.1, 3e38, 1e-45}} {
		want := Event{ID: []byte("k"), Vector: values, Attributes: []byte(`{"a":1}`)}
		binary, err := want.AppendBinary(nil)
		if width := (len(binary) - frameHeader - len(want.Attributes)) / len(values); err != nil || (width == 1) != (size <= 2) {
			t.Errorf("%v takes %d bytes an element: %v", values, width, err)
		}
		for _, value := range [][]byte{binary, want.AppendLine(nil)} {
			var got Event
			if err := got.Parse(want.ID, value, new(Fields)); err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("%q: got %v, %v", value, got, err)
			}
		}
	}

	search := Search{Freshness{AllowPartial: true, Strong: true, After: map[int32]int64{3: 1 << 60}}, []float32{1.5, 2}, 2, []byte{}, 7, 99, nil, new(float32(-2)), true, true, true, true, true}
	var gotSearch Search
	body, _ := search.AppendBinary(nil)
	if err := gotSearch.Parse(body); err != nil || !reflect.DeepEqual(gotSearch, search) {
		t.Errorf("got %+v, %v", gotSearch, err)
	}

	reply := Reply{[]Point{{[]byte("a\n"), 1.5, []float32{1}, []byte("{}")}, {ID: []byte("b")}}, &Stats{1, 2, 3}, true, true}
	var gotReply Reply
	if _, err := gotReply.ParseBinaryHits(reply.AppendBinaryHits(nil)); err != nil || !reflect.DeepEqual(gotReply, reply) {
		t.Errorf("got %+v, %v", gotReply, err)
	}
	const want = `{"hits":[{"id":"a\n","distance":1.5,"vector":[1],"attributes":{}},{"id":"b","distance":0}],"stats":{"reads":1,"distances":2,"micros":3},"stale":true,"partial":true}`
	if got := string(reply.AppendHits(nil)); got != want {
		t.Errorf("got %s", got)
	}
}

var invalidSearches = map[string]string{
	`{"vectors": [[1], [1, 2]]}`:                    "vectors[1] has 2 dimensions, and the first 1",
	`{"vectors": [[1]], "vector": [1]}`:             "one of vector and vectors",
	`{"id": "a", "filter": {"a": null}}`:            "filter: ",
	`{}`:                                            "either a vector or an id",
	`{"vector": [1], "id": "a"}`:                    "either a vector or an id",
	`{"id": "a", "K": 1}`:                           `unknown field "K"`,
	`{"id": "a", "limit": null}`:                    `unknown field "limit"`,
	`{"id": "a", "k": 0}`:                           "from 1 to 10000",
	`{"id": "a", "k": "5"}`:                         "not a whole number",
	`{"id": "a", "search_list": 20001}`:             "from 1 to 20000",
	`{"id": "a", "exact": 1}`:                       "true or false",
	`{"id": "a", "consistency": "weak"}`:            `not "eventual" or "strong"`,
	`{"id": "a", "after": [1]}`:                     "not an object",
	`{"id": "a", "after": {"x": 1}}`:                "a partition",
	`{"id": "a", "after": {"0": -1}}`:               "an offset",
	`{"id": "a", "after": {"0": null}}`:             "an offset",
	`{"id": "a", "include": ["id"]}`:                "include has",
	`{"id": "a", "max_distance": "1"}`:              "not a number",
	"\xf5\x01i\x00\x00\x00\x00\x00\x00\x00\x00\x00": "is no search",
}

func TestInvalidSearchesSayWhy(t *testing.T) {
	for body, want := range invalidSearches {
		if err := new(Search).Parse([]byte(body)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", body, err, want)
		}
	}
}

// FuzzEvent holds the parser to the standard library's reading of any JSON that it accepts.
func FuzzEvent(f *testing.F) {
	for _, c := range validEvents {
		f.Add([]byte(c.value))
	}
	for value := range invalidEvents {
		f.Add([]byte(value[:min(len(value), 100)]))
	}
	f.Fuzz(func(t *testing.T, value []byte) {
		var e Event
		if e.Parse([]byte("k"), value, new(Fields)) != nil || e.Delete {
			return
		}
		if reply := (&Reply{Points: []Point{{ID: e.ID, Attributes: e.Attributes}}}).AppendPoints(nil); !json.Valid(reply) {
			t.Fatalf("it makes the reply %q", reply)
		}
		if new(Fields).KeyID(value, nil); isBinary(value) || value[0] == 0 || bytes.Contains(value, []byte("payload")) || bytes.Contains(value, []byte("after")) {
			return
		}
		var fields map[string]json.RawMessage
		var vector []float32
		err := json.Unmarshal([]byte(strings.TrimPrefix(string(value), string(byteOrderMark))), &fields)
		if err == nil {
			err = json.Unmarshal(fields["vector"], &vector)
		}
		near := func(a, b float32) bool { return math.Nextafter32(a, b) == b }
		if err != nil || !slices.EqualFunc(vector, e.Vector, near) {
			t.Fatalf("got %v; encoding/json gives %v, %v", e.Vector, vector, err)
		}
	})
}

func FuzzRequest(f *testing.F) {
	for body := range invalidSearches {
		f.Add([]byte(body))
	}
	f.Add([]byte(`{"ids": ["a", 1], "after": {"0": 1}}`))
	f.Add((&Reply{Points: []Point{{ID: []byte("a")}}}).AppendBinaryHits(nil))
	f.Fuzz(func(t *testing.T, body []byte) {
		var s Search
		if s.Parse(body) == nil && (s.K < 1 || s.K > MaxK || s.List > MaxSearchList || len(s.ID) > MaxID) {
			t.Fatalf("accepted %+v", s)
		}
		var g, again Get
		if g.Parse(body) == nil && (again.Parse(g.JSON()) != nil || !reflect.DeepEqual(g.IDs, again.IDs)) {
			t.Fatalf("%+v came back as %+v", g, again)
		}
		var r Reply
		if rest, err := r.ParseBinaryHits(body); err == nil && len(r.AppendBinaryHits(rest[:0:0]))+len(rest) != len(body) {
			t.Fatalf("%+v changed its length", r)
		}
	})
}

func BenchmarkEventJSON(b *testing.B) {
	r, text := rand.New(rand.NewPCG(1, 0)), []byte(`{"vector": [`)
	for range 384 {
		text = fmt.Appendf(text, "%v, ", float64(float32(r.NormFloat64()/20))) // as Python writes them
	}
	text = append(text[:len(text)-2], "]}"...)
	b.SetBytes(int64(len(text)))
	var e Event
	for b.Loop() {
		if err := e.Parse([]byte("k"), text, new(Fields)); err != nil {
			b.Fatal(err)
		}
	}
}
