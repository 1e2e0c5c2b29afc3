package ssd_test

import (
	"bytes"
	"strings"
	"testing"

	"github.com/freshet/freshet/index/fresh"
	"github.com/freshet/freshet/index/ssd"
	"github.com/freshet/freshet/internal/disk"
	"github.com/freshet/freshet/internal/fixture"
	"github.com/freshet/freshet/internal/points"
	"github.com/freshet/freshet/internal/search"
	"github.com/freshet/freshet/internal/vamana"
	"github.com/freshet/freshet/internal/vector"
	"github.com/freshet/freshet/internal/vfs"
)

var modes = []disk.Mode{disk.Direct, disk.Mmap, disk.Cached}

type built struct {
	dir     vfs.Disk
	files   ssd.Files
	space   *vector.Space
	model   fixture.Model
	queries [][]byte
}

func build(t *testing.T, table *points.Table) *built {
	b := &built{dir: vfs.Disk(t.TempDir()), space: table.Space(), model: fixture.Model{}, queries: fixture.Queries(table.Space(), 50)}
	rows := table.Rows()
	for slot := range uint32(table.Len()) {
		b.model[string(table.Record(slot).ID)] = rows.Row(slot)
	}
	var err error
	b.files, err = ssd.Build(t.Context(), b.dir, 1, table, ssd.BuildOptions{Graph: vamana.Params{Degree: 32, BuildList: 50, Alpha: 1.2}, Threads: 1})
	fixture.Must(t, err)
	return b
}

func (b *built) open(t *testing.T, mode disk.Mode) *ssd.LTI {
	l, err := ssd.Open(b.dir, b.files, b.space, ssd.Options{Mode: mode})
	fixture.Must(t, err)
	t.Cleanup(l.Close)
	return l
}

// recall also returns the pages that a search read.
func (b *built) recall(t *testing.T, l *ssd.LTI, list int, exact bool) (recall float64, reads int) {
	var results search.Results
	queries := b.queries
	recall = b.model.Recall(t, b.space, queries, 10, func(row []byte) (ids []string) {
		results.Reset(10)
		fixture.Must(t, l.Search(&search.Query{Row: row, K: 10, List: list, Exact: exact}, new(fresh.DeleteList), &results))
		reads += results.Reads
		for i := range results.Len() {
			record, err := l.Record(results.At(i).Slot)
			if id := results.At(i).ID; err != nil || id != nil && !bytes.Equal(id, record.ID) {
				t.Fatalf("a hit has the ID %q, and its record %q: %v", id, record.ID, err)
			}
			ids = append(ids, string(record.ID))
		}
		return ids
	})
	return recall, reads / len(queries)
}

func TestEveryModeFindsNeighboursInFewReads(t *testing.T) {
	fixture.Serial(t)
	for _, space := range []*vector.Space{
		fixture.Space(100, vector.L2, vector.Uint8), fixture.Space(100, vector.Cosine, vector.Float32), fixture.Space(100, vector.Dot, vector.Float16),
	} {
		b := build(t, fixture.Table(space, 0, 2500))
		for _, mode := range modes {
			l := b.open(t, mode)
			if recall, reads := b.recall(t, l, 50, false); recall < 0.95 || reads > 65 {
				t.Errorf("%v, %s: recall %.3f in %d reads", space.Schema, l.Access(), recall, reads)
			}
			if recall, _ := b.recall(t, l, 10, true); recall != 1 {
				t.Errorf("%v, %s: an exact search has recall %.3f", space.Schema, l.Access(), recall)
			}
		}
	}
}

func TestTheGaugeForetellsTheRecallOfRealQueries(t *testing.T) {
	fixture.Serial(t)
	space := fixture.Space(100, vector.Cosine, vector.Float32)
	table := points.NewTable(space)
	var queries [][]byte
	for i := range 6000 {
		if row := fixture.Word(space, i); i%12 == 0 {
			queries = append(queries, row)
		} else {
			table.Append(row, points.Record{ID: fixture.ID(i)})
		}
	}
	b := build(t, table)
	b.queries = queries
	for _, mode := range []disk.Mode{disk.Direct, disk.Mmap} {
		l := b.open(t, mode)
		// A probe's neighbours dropped edges for its sake, so without it the gauge errs low. That
		// fades as the list grows, and is small from 24 up, the shortest that the service uses.
		for _, shortest := range []int{10, 24} {
			gauge, err := l.Calibrate(t.Context(), 0.9, shortest, 200)
			fixture.Must(t, err)
			recall, _ := b.recall(t, l, gauge.List, false)
			if recall < 0.9 || recall < gauge.Recall-0.02 || shortest == 24 && recall > gauge.Recall+0.02 || gauge.List > 25 {
				t.Errorf("%s: the gauge is %+v, and real queries get %.3f", mode, gauge, recall)
			}
		}
	}
}

func TestNodesLargerThanAPage(t *testing.T) {
	b := build(t, fixture.Table(fixture.Space(1100, vector.L2, vector.Float32), 0, 500))
	if want := int64(4096 + 500*2*4096); b.files.Nodes.Size != want {
		t.Errorf("the node file has %d bytes, want %d", b.files.Nodes.Size, want)
	}
	for _, mode := range modes {
		if recall, _ := b.recall(t, b.open(t, mode), 30, false); recall < 0.95 {
			t.Errorf("mode %q: recall %.3f", mode, recall)
		}
	}
}

func TestRecordsAreFoundByID(t *testing.T) {
	space := fixture.Space(5, vector.L2, vector.Float32)
	table := points.NewTable(space)
	record := func(i int) points.Record {
		return points.Record{
			ID: append(fixture.ID(i), strings.Repeat("é", i%250)...), Version: points.Version{Time: int64(i), Partition: int32(i % 3)},
			Attributes: bytes.Repeat([]byte("a"), i*i%5000),
		}
	}
	for i := range 700 {
		table.Append(fixture.Word(space, i), record(i))
	}
	b := build(t, table)
	l := b.open(t, disk.Direct)
	for i := range 800 {
		want := record(i)
		slot, version, ok, err := l.Find(want.ID)
		if err != nil || ok != (i < 700) {
			t.Fatalf("point %d: found: %v, %v", i, ok, err)
		}
		if got, err := l.Record(slot); ok && (err != nil || version != want.Version || !bytes.Equal(got.Attributes, want.Attributes)) {
			t.Fatalf("point %d came back as %v: %v", i, got, err)
		}
	}
	if recall, _ := b.recall(t, l, 20, false); recall < 0.95 {
		t.Errorf("recall %.3f", recall)
	}
	fixture.Must(t, l.Check(func(uint32, []byte, points.Record) error { return nil }))
}

func TestSearchDoesNotAllocate(t *testing.T) {
	if fixture.Race {
		t.Skip("the race detector empties pools")
	}
	b := build(t, fixture.Table(fixture.Space(100, vector.Cosine, vector.Float32), 0, 1000))
	row, dead, query, results := fixture.Word(b.space, 9000), new(fresh.DeleteList), new(search.Query), new(search.Results)
	for _, mode := range modes {
		l := b.open(t, mode)
		if n := testing.AllocsPerRun(50, func() {
			query.Reset(row, 10, 30)
			results.Reset(10)
			fixture.Must(t, l.Search(query, dead, results))
		}); n != 0 {
			t.Errorf("%s: %v allocations a search", l.Access(), n)
		}
	}
}
