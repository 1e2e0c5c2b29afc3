package main

import (
	"context"
	"errors"
	"io/fs"
	"math"
	"runtime"
	"strconv"
	"time"

	"github.com/freshet/freshet/index/ssd"
	"github.com/freshet/freshet/internal/disk"
	"github.com/freshet/freshet/internal/engine"
	"github.com/freshet/freshet/internal/filter"
	"github.com/freshet/freshet/internal/layers"
	"github.com/freshet/freshet/internal/manifest"
	"github.com/freshet/freshet/internal/parallel"
	"github.com/freshet/freshet/internal/points"
	"github.com/freshet/freshet/internal/search"
	"github.com/freshet/freshet/internal/vfs"
	"github.com/freshet/freshet/offsets"
)

// never is a size that no index reaches.
const never = math.MaxInt32

func engineOptions() engine.Options {
	return engine.Options{Graph: engine.DefaultGraph, Threads: runtime.GOMAXPROCS(0), TempPoints: never, MergeChanges: never}
}

// local is a Freshet index in this process: the ingester's engine without Kafka. It seals and
// merges only when told to, unless its options say otherwise.
type local struct {
	*engine.Engine
	data *dataset
	dir  vfs.Disk
}

func openLocal(ctx context.Context, d *dataset, dir string, options engine.Options) (*local, error) {
	m, err := manifest.Read(vfs.Disk(dir))
	if errors.Is(err, fs.ErrNotExist) {
		m, err = manifest.New("vectors", offsets.Shard{Count: 1}, d.space.Schema), nil
	}
	if err != nil {
		return nil, err
	}
	e, err := engine.Open(ctx, vfs.Disk(dir), m, options)
	return &local{e, d, vfs.Disk(dir)}, err
}

// apply inserts the given rows under the IDs, or with no rows deletes the IDs, in batches of
// the size that the consumer makes.
func (l *local) apply(ctx context.Context, ids, rows []int) error {
	var batch []points.Change
	now := time.Now().UnixMilli()
	for i, id := range ids {
		change := points.Change{Record: l.data.record(id)}
		change.Version.Time = now // or it would lose to a cached point from another partition
		if rows != nil {
			change.Row = l.data.base.Row(uint32(rows[i]))
		}
		if batch = append(batch, change); len(batch) == 1024 || i == len(ids)-1 {
			if err := l.Apply(ctx, batch); err != nil {
				return err
			}
			batch = batch[:0]
		}
	}
	return nil
}

func (l *local) insert(ctx context.Context, rows []int) error { return l.apply(ctx, rows, rows) }
func (l *local) delete(ctx context.Context, ids []int) error  { return l.apply(ctx, ids, nil) }

// merge merges all, and publishes the result.
func (l *local) merge(ctx context.Context, threads int) (*engine.Merge, error) {
	m := l.StartMerge()
	m.Run(ctx, threads, nil)
	if err := l.FinishMerge(); err != nil {
		return nil, err
	}
	return m, l.Snapshot()
}

// reader searches a snapshot, as a query process does.
type reader struct {
	layers.View
	data   *dataset
	filter *filter.Filter
	// Of the last call of search, for each query:
	reads, distances float64
}

func openReader(d *dataset, dir vfs.Disk, mode disk.Mode) (*reader, error) {
	m, err := manifest.Read(dir)
	if err != nil {
		return nil, err
	}
	loader := layers.Loader{Dir: dir, LTI: ssd.Options{Mode: mode}}
	defer loader.Close()
	stack, err := loader.Load(m)
	if err != nil {
		return nil, err
	}
	return &reader{View: stack.View, data: d}, nil
}

// read takes a snapshot and opens it.
func (l *local) read(mode disk.Mode) (*reader, error) {
	if err := l.Snapshot(); err != nil {
		return nil, err
	}
	return openReader(l.data, l.dir, mode)
}

func (r *reader) close() { r.LTI.Release() }

// search is timed with the look-up of each hit's ID, as the peers are.
func (r *reader) search(k, effort, threads int) ([]uint32, float64, error) {
	queries := &r.data.queries
	rows := make([]uint32, k*queries.Len())
	workers := make([]struct {
		search.Results
		query            search.Query
		reads, distances int
	}, threads)
	start := time.Now()
	err := parallel.For(context.Background(), queries.Len(), threads, func(thread, q int) error {
		w := &workers[thread]
		w.query.Reset(queries.Row(uint32(q)), k, effort)
		w.query.Filter = r.filter
		err := r.Search(&w.query, &w.Results)
		w.reads, w.distances = w.reads+w.Reads, w.distances+w.Distances
		for i := 0; i < k && err == nil; i++ {
			if rows[q*k+i] = math.MaxUint32; i < w.Len() {
				rows[q*k+i], err = r.row(w.At(i))
			}
		}
		return err
	})
	seconds := time.Since(start).Seconds()
	r.reads, r.distances = 0, 0
	for i := range workers {
		r.reads += float64(workers[i].reads) / float64(queries.Len())
		r.distances += float64(workers[i].distances) / float64(queries.Len())
	}
	return rows, seconds, err
}

func (r *reader) row(hit *search.Hit) (uint32, error) {
	id := hit.ID
	if id == nil {
		record, err := r.Record(layers.Place{Layer: hit.Layer, Slot: hit.Slot})
		if err != nil {
			return 0, err
		}
		id = record.ID
	}
	row, err := strconv.Atoi(string(id))
	return uint32(row), err
}
