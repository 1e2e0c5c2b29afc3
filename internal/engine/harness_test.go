package engine_test

import (
	"bytes"
	"cmp"
	"maps"
	"testing"

	"github.com/freshet/freshet/index/ssd"
	"github.com/freshet/freshet/internal/check"
	"github.com/freshet/freshet/internal/disk"
	"github.com/freshet/freshet/internal/engine"
	"github.com/freshet/freshet/internal/filter"
	"github.com/freshet/freshet/internal/fixture"
	"github.com/freshet/freshet/internal/layers"
	"github.com/freshet/freshet/internal/manifest"
	"github.com/freshet/freshet/internal/points"
	"github.com/freshet/freshet/internal/search"
	"github.com/freshet/freshet/internal/vamana"
	"github.com/freshet/freshet/internal/vector"
	"github.com/freshet/freshet/internal/vfs"
	"github.com/freshet/freshet/merge"
	"github.com/freshet/freshet/offsets"
)

// index is an engine on real files beside its model. Its test ends with the checker.
type index struct {
	*engine.Engine
	t       *testing.T
	dir     vfs.Disk
	model   fixture.Model
	pending []points.Change
	filter  *filter.Filter // of searches

	mergeThreads int // 1 makes the same graph every time
}

func newIndex(t *testing.T, space *vector.Space, configure ...func(*engine.Options)) *index {
	options := engine.Options{Graph: vamana.Params{Degree: 32, BuildList: 50, Alpha: 1.2}, Threads: 1, TempPoints: 1 << 20, MergeChanges: 1 << 20}
	for _, c := range configure {
		c(&options)
	}
	x := &index{t: t, dir: vfs.Disk(t.TempDir()), model: fixture.Model{}}
	var err error
	x.Engine, err = engine.Open(t.Context(), x.dir, manifest.New("vectors", offsets.Shard{Count: 1}, space.Schema), options)
	fixture.Must(t, err)
	t.Cleanup(x.Close)
	return x
}

func (x *index) put(i int, row []byte) {
	x.pending = append(x.pending, points.Change{Record: points.Record{ID: fixture.ID(i)}, Row: row})
	if x.model[string(fixture.ID(i))] = row; row == nil {
		delete(x.model, string(fixture.ID(i)))
	}
}

func (x *index) putWords(first, end int) {
	for i := first; i < end; i++ {
		x.put(i, fixture.Word(x.Space, i))
	}
}

func (x *index) apply() {
	fixture.Must(x.t, x.Apply(x.t.Context(), x.pending))
	x.pending = nil
}

func (x *index) merge() merge.Result {
	x.apply()
	m := x.StartMerge()
	m.Run(x.t.Context(), cmp.Or(x.mergeThreads, 2), nil)
	fixture.Must(x.t, x.FinishMerge())
	x.verify()
	return m.Result
}

// verify takes a snapshot, which must be sound and hold what the model does.
func (x *index) verify() {
	x.t.Helper()
	x.apply()
	fixture.Must(x.t, x.Snapshot())
	got := fixture.Model{}
	_, err := check.Dir(x.t.Context(), x.dir, func(_ []float32, row []byte, record points.Record) error {
		got[string(record.ID)] = bytes.Clone(row)
		return nil
	})
	if err != nil || !maps.EqualFunc(got, x.model, bytes.Equal) {
		x.t.Fatalf("the snapshot has %d points and the model %d, or they differ: %v", len(got), len(x.model), err)
	}
}

// recall searches the last snapshot, with what has been put since as its tail.
func (x *index) recall(mode disk.Mode, queries [][]byte, k, list int) float64 {
	x.t.Helper()
	loader := layers.Loader{Dir: x.dir, LTI: ssd.Options{Mode: mode}}
	defer loader.Close()
	_, stack, err := loader.LoadCurrent(x.t.Context())
	fixture.Must(x.t, err)
	defer stack.LTI.Release()
	stack.Push()
	for i := range x.pending {
		fixture.Must(x.t, stack.Apply(&x.pending[i]))
	}
	var results search.Results
	return x.model.Recall(x.t, x.Space, queries, k, func(row []byte) (ids []string) {
		fixture.Must(x.t, stack.Search(&search.Query{Row: row, K: k, List: list, Filter: x.filter}, &results))
		for i := range results.Len() {
			record, err := stack.Record(layers.Place{Layer: results.At(i).Layer, Slot: results.At(i).Slot})
			fixture.Must(x.t, err)
			ids = append(ids, string(record.ID))
		}
		return ids
	})
}
