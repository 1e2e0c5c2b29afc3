package engine_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/freshet/freshet/index/ssd"
	"github.com/freshet/freshet/internal/disk"
	"github.com/freshet/freshet/internal/engine"
	"github.com/freshet/freshet/internal/fixture"
	"github.com/freshet/freshet/internal/layers"
	"github.com/freshet/freshet/internal/points"
	"github.com/freshet/freshet/internal/vector"
	"github.com/freshet/freshet/offsets"
)

var words = fixture.Space(100, vector.Cosine, vector.Float32)

func TestRecallHoldsThroughMerges(t *testing.T) {
	fixture.Serial(t)
	for _, full := range []bool{false, true} {
		x := newIndex(t, words, func(o *engine.Options) { o.FullRepair, o.TempPoints = full, 120 })
		x.putWords(0, 2000)
		x.merge()
		r, queries := rand.New(rand.NewPCG(1, 0)), fixture.Queries(words, 200)
		before := x.recall(disk.Mmap, queries, 10, 25)
		for range 6 {
			for _, i := range r.Perm(2000)[:200] {
				x.put(i, fixture.Word(words, i))
			}
			if result := x.merge(); result.Inserted != 200 || result.Deleted != 200 || len(result.Phases) != 4 {
				t.Fatalf("the merge reports %+v", result)
			}
		}
		if after := x.recall(disk.Mmap, queries, 10, 25); before < 0.9 || after < before-0.02 {
			t.Errorf("full repair %v: recall went from %.3f to %.3f", full, before, after)
		}
	}
}

// edges returns the IDs to which each point of the LTI leads.
func (x *index) edges() map[string][]string {
	id := func(slot uint32) string {
		record, err := x.LTI.Record(slot)
		fixture.Must(x.t, err)
		return string(record.ID)
	}
	edges := map[string][]string{}
	for slot := range uint32(x.LTI.Len()) {
		var node ssd.Node
		fixture.Must(x.t, x.LTI.Read(slot, &node))
		for _, neighbor := range node.Neighbors {
			edges[id(slot)] = append(edges[id(slot)], id(neighbor))
		}
	}
	return edges
}

func TestAMergeChangesOnlyTheNeighbourhoodOfItsChanges(t *testing.T) {
	x := newIndex(t, words)
	x.putWords(0, 1000)
	x.merge()
	before := x.edges()
	x.putWords(1000, 1001)
	x.put(500, nil)
	x.merge()
	after := x.edges()
	for id, list := range before {
		touched := id == "p500" || slices.Contains(list, "p500") || slices.Contains(after["p1000"], id)
		if !touched && !slices.Equal(after[id], list) {
			t.Errorf("the edges of %s went from %v to %v", id, list, after[id])
		}
	}
}

func TestAnIndexGrowsFromOnePoint(t *testing.T) {
	fixture.Serial(t)
	x := newIndex(t, words, func(o *engine.Options) { o.TempPoints = 400 })
	for first, end := 0, 1; end <= 3125; first, end = end, 5*end {
		x.putWords(first, end)
		x.merge()
		if recall := x.recall(disk.Direct, fixture.Queries(words, 50), 10, 50); recall < 0.95 {
			t.Errorf("%d points: recall %.3f", end, recall)
		}
	}
}

func TestChangesDuringAMergeOutliveIt(t *testing.T) {
	x := newIndex(t, words)
	x.putWords(0, 400)
	x.merge()
	x.putWords(400, 800)
	x.apply()
	m, done := x.StartMerge(), make(chan struct{})
	go func() {
		defer close(done)
		m.Run(t.Context(), 1, nil)
	}()
	for i := 0; i < 900; i += 30 {
		x.put(i, nil)
		x.put(i+1, fixture.Word(words, 5000+i))
		x.verify()
	}
	<-done
	fixture.Must(t, x.FinishMerge())
	x.verify()
	if x.LTI.Len() != 800 || x.LTIDead.Len() != 54 {
		t.Errorf("the LTI has %d points, %d of them dead", x.LTI.Len(), x.LTIDead.Len())
	}
}

func TestIngestionWaitsForAMergeThatFallsBehind(t *testing.T) {
	x := newIndex(t, words, func(o *engine.Options) { o.MergeChanges = 100 })
	x.putWords(0, 99)
	if x.apply(); x.MergeDue() {
		t.Fatal("a merge is due early")
	}
	x.putWords(99, 100)
	if x.apply(); !x.MergeDue() {
		t.Fatal("no merge is due")
	}
	x.StartMerge()
	x.putWords(100, 199)
	if x.apply(); x.Full() || x.MergeDue() {
		t.Fatal("it is full early, or wants a second merge")
	}
	x.putWords(199, 200)
	if x.apply(); !x.Full() {
		t.Fatal("it is not full")
	}
}

func TestATrickleOfSnapshotsMakesFewFiles(t *testing.T) {
	x := newIndex(t, fixture.Space(4, vector.L2, vector.Float32))
	for i := range 100 {
		x.putWords(i, i+1)
		x.verify()
	}
	if names, err := x.dir.List(); err != nil || len(names) > 7 {
		t.Errorf("the directory holds %v: %v", names, err)
	}
}

// Whichever partition is read first, and whatever happens in between, the later timestamp wins.
func TestAnIDOnTwoPartitionsGoesByTime(t *testing.T) {
	event := func(partition int32, time int64, row []byte) points.Change {
		return points.Change{Record: points.Record{ID: fixture.ID(0), Version: points.Version{Time: time, Partition: partition}}, Row: row}
	}
	a, b := fixture.Word(words, 1), fixture.Word(words, 2)
	for name, pair := range map[string][2]points.Change{
		"two inserts":            {event(1, 10, a), event(0, 20, b)},
		"an insert and a delete": {event(1, 10, a), event(0, 20, nil)},
		"a delete and an insert": {event(0, 10, nil), event(1, 20, b)},
		"a tie":                  {event(0, 10, a), event(1, 10, b)},
	} {
		for first := range 2 {
			t.Run(name, func(t *testing.T) {
				x := newIndex(t, words)
				x.put(0, pair[first].Row)
				x.pending[0] = pair[first]
				x.merge()
				x.Forget(offsets.Positions{{Time: 10}, {Time: 10}}, nil)
				x.verify()
				loader := layers.Loader{Dir: x.dir}
				defer loader.Close()
				_, stack, err := loader.LoadCurrent(t.Context())
				fixture.Must(t, err)
				x.Close()
				*x.Stack = *stack
				x.put(0, pair[1].Row)
				x.pending[0] = pair[1-first]
				if x.verify(); x.Strays != 1 {
					t.Errorf("%d strays", x.Strays)
				}
			})
		}
	}
}
