package engine_test

import (
	"fmt"
	"testing"

	"github.com/freshet/freshet/internal/engine"
	"github.com/freshet/freshet/internal/fixture"
)

func TestMergesComeSoonerUnderASmallerBudget(t *testing.T) {
	last := 0
	for _, budget := range []int64{100 << 20, 128 << 20, 136 << 20} {
		x := newIndex(t, words, func(o *engine.Options) {
			o.Memory, o.TempPoints, o.MergeChanges, o.Graph.BuildList = budget, 0, 0, 8
		})
		for n := 0; !x.MergeDue(); n += 100 {
			x.putWords(n, n+100)
			x.apply()
		}
		if x.Unmerged() <= last || int64(x.Unmerged())*int64(words.RowSize) > budget/20 || x.Cramped() != (last == 0) {
			t.Errorf("within %d MiB a merge is due at %d changes, against %d within less (cramped: %v)", budget>>20, x.Unmerged(), last, x.Cramped())
		}
		last = x.Unmerged()
	}
}

func TestAMergeKnowsAboutHowMuchItWillWrite(t *testing.T) {
	x := newIndex(t, words)
	for round := range 3 {
		for i := 1000 * round; i < 1000*round+1200; i++ {
			x.put(i, fixture.Word(words, i))
			x.pending[len(x.pending)-1].Attributes = fmt.Appendf(nil, `{"n": %d, "title": "word number %d"}`, i, i)
		}
		x.apply()
		expected := x.MergeBytes()
		x.merge()
		if written := x.DiskBytes; expected < written*95/100 || expected > written*115/100 {
			t.Errorf("it expected %d bytes, and wrote %d", expected, written)
		}
	}
}
