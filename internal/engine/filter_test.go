package engine_test

import (
	"fmt"
	"maps"
	"testing"

	"github.com/freshet/freshet/internal/disk"
	"github.com/freshet/freshet/internal/filter"
	"github.com/freshet/freshet/internal/fixture"
)

func TestFiltersHoldAtEverySelectivityInEveryLayer(t *testing.T) {
	fixture.Serial(t)
	x, centre := newIndex(t, words), fixture.Word(words, 9000)
	x.mergeThreads = 1
	shuffled := func(i int) int { return i * 7919 % 10_000 }
	put := func(first, end int) {
		for i := first; i < end; i++ {
			x.put(i, fixture.Word(words, i))
			x.pending[len(x.pending)-1].Attributes = fmt.Appendf(nil, `{"n": %d, "away": %v}`, shuffled(i), fixture.Distance(words, centre, fixture.Word(words, i)))
			if i%10 == 0 {
				x.put(i/2, nil)
			}
		}
	}
	put(0, 2000)
	x.merge()
	put(2000, 3500)
	x.merge()
	put(3500, 5000)
	x.verify()
	put(5000, 5300)

	all := x.model
	try := func(text string, queries [][]byte, keep func(i int, row []byte) bool) {
		x.model = maps.Clone(all)
		for i := range 5300 {
			if row := all[string(fixture.ID(i))]; row != nil && !keep(i, row) {
				delete(x.model, string(fixture.ID(i)))
			}
		}
		var err error
		x.filter, err = filter.Parse([]byte(text))
		fixture.Must(t, err)
		for _, mode := range []disk.Mode{disk.Mmap, disk.Direct} {
			if recall := x.recall(mode, queries, 10, 40); recall < 0.95 {
				t.Errorf("%s, mode %s: recall %.3f", text, mode, recall)
			}
		}
	}
	for _, limit := range []int{0, 8, 100, 2000, 7000, 9500, 10_000} {
		try(fmt.Sprintf(`{"n": {"$lt": %d}}`, limit), fixture.Queries(words, 20), func(i int, _ []byte) bool { return shuffled(i) < limit })
	}
	for _, limit := range []float32{0.8, 1, 1.2} {
		try(fmt.Sprintf(`{"away": {"$gt": %v}}`, limit), [][]byte{centre}, func(_ int, row []byte) bool { return fixture.Distance(words, centre, row) > limit })
	}
}
