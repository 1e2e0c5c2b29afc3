// Package engine is the writing side of an index: it applies changes, takes snapshots and
// runs merges, on any vfs.Dir. It knows neither where changes come from nor the time.
package engine

import (
	"context"
	"crypto/rand"

	"github.com/freshet/freshet/index/fresh"
	"github.com/freshet/freshet/index/ssd"
	"github.com/freshet/freshet/internal/layers"
	"github.com/freshet/freshet/internal/manifest"
	"github.com/freshet/freshet/internal/parallel"
	"github.com/freshet/freshet/internal/points"
	"github.com/freshet/freshet/internal/vamana"
	"github.com/freshet/freshet/internal/vector"
	"github.com/freshet/freshet/internal/vfs"
)

// DefaultGraph is the paper's R, L and α. Graphs decay under churn as α nears 1.
var DefaultGraph = vamana.Params{Degree: 64, BuildList: 75, Alpha: 1.2}

// Options shape the index. A size of 0 is automatic.
type Options struct {
	Graph        vamana.Params
	CodeBytes    int
	FullRepair   bool
	Threads      int // for inserts
	TempPoints   int
	MergeChanges int
	Memory       int64 // that the automatic sizes keep within; 0 is no bound
}

// Engine is an open index. One goroutine calls its methods.
type Engine struct {
	// Next is the manifest that the next snapshot starts from. The caller keeps its topic,
	// positions and count of rejections in step with what it applies.
	Next manifest.Manifest
	*layers.Stack
	// DiskBytes is the size of the last snapshot.
	DiskBytes int64

	dir     vfs.Dir
	options Options
	saved   []savedTemp // one for each of Temps
	open    bool        // the newest Temp is the RW-TempIndex
	merging *Merge
	named   map[string]bool // files of every manifest that may be current
}

// The engine only looks up IDs in the LTI. A merge opens it again, with codes.
var lookupOnly = ssd.Options{SkipCodes: true}

// Open loads a snapshot, or starts from manifest.New, and publishes it for this run. That
// makes it durable, whatever a crash left undone, before any leftover is removed.
func Open(ctx context.Context, dir vfs.Dir, m *manifest.Manifest, options Options) (*Engine, error) {
	loader := layers.Loader{Dir: dir, LTI: lookupOnly, Graph: options.Graph}
	defer loader.Close()
	stack, err := loader.Load(m)
	if err != nil {
		return nil, err
	}
	e := &Engine{Next: *m, Stack: stack, dir: dir, options: options, named: map[string]bool{}}
	e.Next.Run = rand.Text()
	for i, files := range m.Temps {
		e.saved = append(e.saved, savedTemp{Temp: files, linked: e.Temps[i].Linked()})
		if e.Temps[i].Graph == nil {
			e.Temps[i].Graph = fresh.New(e.Temps[i].Table, options.Graph)
		}
		if err == nil {
			err = e.link(ctx, &e.Temps[i])
		}
	}
	e.open = len(e.Temps) > 0
	if err == nil {
		err = e.publish(e.Next)
	}
	if err != nil {
		e.Close()
		return nil, err
	}
	return e, nil
}

// Close frees the engine, and drops what no snapshot holds. No merge may be running.
func (e *Engine) Close() { e.LTI.Release() }

// SetSpace fixes the dimension of an index that had none.
func (e *Engine) SetSpace(space *vector.Space) { e.Space, e.Next.Schema = space, space.Schema }

// Apply carries out changes in order, and links the inserts into the RW-TempIndex in
// parallel. After an error the engine is good only for Close.
func (e *Engine) Apply(ctx context.Context, changes []points.Change) error {
	limit := e.tempPoints()
	for i := range changes {
		if changes[i].Row != nil && (!e.open || e.newest().Len >= limit) {
			if err := e.linkNewest(ctx); err != nil {
				return err
			}
			temp := e.Push()
			temp.Graph, e.open = fresh.New(temp.Table, e.options.Graph), true
			e.saved = append(e.saved, savedTemp{Temp: manifest.Temp{Number: e.number()}})
		}
		if err := e.Stack.Apply(&changes[i]); err != nil {
			return err
		}
	}
	return e.linkNewest(ctx)
}

func (e *Engine) newest() *layers.Temp { return &e.Temps[len(e.Temps)-1] }

func (e *Engine) linkNewest(ctx context.Context) error {
	if !e.open {
		return nil
	}
	temp := e.newest()
	if err := e.link(ctx, temp); err != nil {
		return err
	}
	// A consolidation visits every node, so it waits until it has a fifth of them to remove.
	if n := temp.Graph.Unconsolidated(temp.Dead); n >= 64 && 4*n > temp.Len-temp.Dead.Len() {
		return temp.Graph.Consolidate(ctx, temp.Dead, e.options.Threads)
	}
	return nil
}

func (e *Engine) link(ctx context.Context, temp *layers.Temp) error {
	first := temp.Linked()
	return parallel.For(ctx, temp.Len-first, e.options.Threads, func(_, i int) error {
		temp.Graph.Insert(uint32(first+i), temp.Dead)
		return nil
	})
}

// number hands out a file number.
func (e *Engine) number() uint64 {
	e.Next.NextFile++
	return e.Next.NextFile - 1
}
