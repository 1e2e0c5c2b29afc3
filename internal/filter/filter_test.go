package filter_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/freshet/freshet/internal/filter"
	"github.com/freshet/freshet/internal/fixture"
	"github.com/freshet/freshet/internal/points"
	"github.com/freshet/freshet/internal/store"
	"github.com/freshet/freshet/internal/vector"
	"github.com/freshet/freshet/internal/vfs/crashfs"
)

// indexes returns the points' attributes in memory, and in a file that has been through a merge.
func indexes(t *testing.T, attributes []string) []filter.Index {
	space, dir := fixture.Space(1, vector.L2, vector.Uint8), new(crashfs.Dir)
	table := points.NewTable(space)
	memory := filter.NewMemory(table)
	var file *filter.File
	for half := range 2 {
		var terms filter.Terms
		for slot := half; slot < len(attributes); slot += 2 {
			terms.Add(uint32(slot), []byte(attributes[slot]))
		}
		w, err := store.CreateTable(dir, uint64(half), store.Terms)
		fixture.Must(t, err)
		fixture.Must(t, filter.Write(w, &terms, file, func(slot uint32) (uint32, bool) { return slot, true }))
		ref, err := w.Finish()
		fixture.Must(t, err)
		opened, err := store.OpenTable(dir, ref, store.Terms)
		fixture.Must(t, err)
		file = &filter.File{Table: opened, Slots: len(attributes)}
	}
	for i, text := range attributes {
		if table.Append([]byte{0}, points.Record{ID: fixture.ID(i), Attributes: []byte(text)}); i%7 < 3 {
			memory.Cover(i + 1)
		}
	}
	memory.Cover(len(attributes))
	return []filter.Index{memory, file}
}

func matches(t *testing.T, text string, index filter.Index, n int) (slots []int) {
	f, err := filter.Parse([]byte(text))
	fixture.Must(t, err)
	bits := make([]uint64, n/64+1)
	fixture.Must(t, new(filter.Matcher).Match(f, index, bits))
	for slot := range n {
		if bits[slot/64]>>(slot%64)&1 != 0 {
			slots = append(slots, slot)
		}
	}
	return slots
}

func TestOperators(t *testing.T) {
	long := strings.Repeat("x", 70)
	attributes := []string{
		`{"a": 1, "s": "en", "l": ["x", 5], "o": {"p": {"q": true}}}`,
		`{"a": 1.0e0, "s": "e", "l": [], "o": [{"p": 1}, {"p": 2}]}`,
		`{"a": -0.0, "s": "\u00e9", "n": 9007199254740993, "l": null}`,
		`{"a": -2.5, "s": "` + long + `a", "n": 9007199254740992}`,
		`{"a": "1", "s": "` + long + `b", "n": 18446744073709551615, "` + long + `": false}`,
		``,
	}
	for _, index := range indexes(t, attributes) {
		for text, want := range map[string][]int{
			`{}`:                              {0, 1, 2, 3, 4, 5},
			`{"a": 1}`:                        {0, 1},
			`{"a": 0}`:                        {2},
			`{"a": {"$lt": 1}}`:               {2, 3},
			`{"a": {"$gt": -2.5, "$lte": 1}}`: {0, 1, 2},
			`{"a": {"$ne": 1}}`:               {2, 3, 4, 5},
			`{"a": {"$in": ["1", -2.5]}}`:     {3, 4},
			`{"a": {"$in": []}}`:              nil,
			`{"a": {"$nin": [1, 0]}, "s": {"$gte": ""}}`: {3, 4},
			`{"a": {"$not": {"$gte": 0}}}`:               {3, 4, 5},
			`{"s": "é"}`:                                 {2},
			`{"s": {"$gt": "e", "$lt": "y"}}`:            {0, 3, 4},
			`{"s": "` + long + `b"}`:                     {4},
			`{"s": {"$lte": "` + long[:64] + `"}}`:       {0, 1},
			`{"` + long + `": false}`:                    {4},
			`{"n": 9007199254740993}`:                    {2},
			`{"n": {"$gt": 9007199254740992}}`:           {2, 4},
			`{"n": 18446744073709551614}`:                nil,
			`{"l": "x"}`:                                 {0},
			`{"l": {"$exists": true}}`:                   {0, 1},
			`{"l": {"$exists": false}}`:                  {2, 3, 4, 5},
			`{"o.p.q": true}`:                            {0},
			`{"o.p": 2}`:                                 {1},
			`{"$or": [{"a": 0}, {"$and": [{"a": 1}, {"$not": {"s": "e"}}]}]}`: {0, 2},
		} {
			if got := matches(t, text, index, len(attributes)); !slices.Equal(got, want) {
				t.Errorf("%T, %s: got %v, want %v", index, text, got, want)
			}
		}
	}
}

func TestRangesOverManyBlocks(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	var attributes []string
	values := make([]int, 6000)
	for slot := range values {
		values[slot] = r.IntN(4000) * r.IntN(2)
		attributes = append(attributes, fmt.Sprintf(`{"m": 0, "n": %d, "o": 0}`, values[slot]-50))
	}
	for _, index := range indexes(t, attributes) {
		for range 50 {
			low := r.IntN(4000) * r.IntN(2)
			high := low + r.IntN(1<<r.IntN(12))
			var want []int
			for slot, value := range values {
				if value >= low && value <= high {
					want = append(want, slot)
				}
			}
			if got := matches(t, fmt.Sprintf(`{"n": {"$gte": %d, "$lte": %d}}`, low-50, high-50), index, len(values)); !slices.Equal(got, want) {
				t.Fatalf("%T, %d to %d: got %d slots, want %d", index, low, high, len(got), len(want))
			}
		}
	}
}

var invalid = map[string]string{
	`[]`:                       "where an object should",
	`{"a": null}`:              "$exists for null",
	`{"a": [1]}`:               "use $in",
	`{"a": {}}`:                "is empty",
	`{"a": {"b": 1}}`:          "named with a dot",
	`{"a": {"$gt": true}}`:     "needs a number",
	`{"a": {"$in": 1}}`:        "needs an array",
	`{"a": {"$exists": "no"}}`: "true or false",
	`{"$nor": []}`:             "not $and, $or or $not",

	`{"a": {"$gt": "` + strings.Repeat("x", 65) + `"}}`:             "up to 64 bytes",
	`{"a": {"$in": [` + strings.Repeat("1,", 5000) + `1]}}`:         "more than 4096",
	strings.Repeat(`{"$not":`, 20) + "{}" + strings.Repeat("}", 20): "nests",
}

func TestInvalidFiltersSayWhy(t *testing.T) {
	for text, want := range invalid {
		if _, err := filter.Parse([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.50s: got %v, want %q", text, err, want)
		}
	}
}

// FuzzFilter takes any JSON object as attributes and as a filter, and holds both indexes to one answer.
func FuzzFilter(f *testing.F) {
	f.Add(`{"a": {"$gt": 1}, "b": "x"}`, `{"a": [2, {"b": 1}], "b": "x"}`)
	f.Fuzz(func(t *testing.T, text, attributes string) {
		if !json.Valid([]byte(text)) || !json.Valid([]byte(attributes)) {
			return
		}
		both := indexes(t, []string{attributes, text})
		if _, err := filter.Parse([]byte(text)); err == nil && !slices.Equal(matches(t, text, both[0], 2), matches(t, text, both[1], 2)) {
			t.Error("the indexes differ")
		}
	})
}
