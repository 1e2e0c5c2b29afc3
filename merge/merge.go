// Package merge is StreamingMerge: it folds TempIndexes and deletes into the LTI, by
// writing a new LTI in one pass over the old.
//
// Within a merge a point has a number: its slot in the old LTI or, for a new point, the
// old LTI's length plus its place among the new points.
//
// Memory is the PQ codes, four bytes a point for renumbering, and a share that follows the
// change set. Old vectors and edges are only ever held a few blocks at a time.
package merge

import (
	"context"
	"time"

	"github.com/freshet/freshet/index/fresh"
	"github.com/freshet/freshet/index/pq"
	"github.com/freshet/freshet/index/ssd"
	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/vector"
	"github.com/freshet/freshet/internal/vfs"
)

// Input is what a merge combines. None of it may change until the merge returns, and an ID
// is alive in at most one layer.
type Input struct {
	Space *vector.Space
	LTI   *ssd.Files // nil before the first merge
	Dead  *fresh.DeleteList
	Temps []Temp
}

// Temp is an RO-TempIndex with its DeleteList.
type Temp struct {
	Index *fresh.TempIndex
	Dead  *fresh.DeleteList
}

// Options tune a merge.
type Options struct {
	ssd.BuildOptions
	// FullRepair mends the edges to deleted points by the paper's Algorithm 4, which takes
	// several times as long as the default of two replacements for each lost edge.
	FullRepair bool
	// Progress, if set, is called as each phase starts, and then now and again with the share
	// of it that is done, from any goroutine.
	Progress func(phase string, done float64)
}

// Result describes a finished merge.
type Result struct {
	LTI      *ssd.Files // nil if no point is left
	Inserted int
	Deleted  int
	List     int // of the search for a new point's neighbours
	Linked   int // unreachable nodes that were patched in
	Phases   []Phase
}

// Phase is one step of a merge: "build" alone, or "quantize", "delete", "insert", "patch".
type Phase struct {
	Name string
	Time time.Duration
}

type merger struct {
	Input
	Options
	dir    vfs.Dir
	number uint64
	result Result

	old   *ssd.LTI
	base  uint32 // the first new point's number
	added *additions

	quantizer *pq.Quantizer
	decoder   *pq.Decoder
	oldCodes  []byte
	newCodes  []byte
	sketches  []uint32 // of the new points, exact
	reserved  []byte   // holds oldCodes, if their size has changed

	exits   exits      // from the delete phase
	edges   [][]uint32 // from the insert phase: each new point's list
	reverse []uint64   // the paper's Δ: from<<32 | to, sorted
	anchors []uint32   // for each new point, the point that it is stored after
}

// StreamingMerge writes the files of a new LTI under the given number. With no old point
// alive there is nothing to merge into, and it does a static build. After an error the
// caller removes what was written.
func StreamingMerge(ctx context.Context, dir vfs.Dir, number uint64, in Input, options Options) (Result, error) {
	options.Threads = max(options.Threads, 1)
	m := &merger{Input: in, Options: options, dir: dir, number: number, added: gather(in)}
	m.result.Inserted = m.added.table.Len()
	if in.LTI != nil {
		m.result.Deleted = in.Dead.Len()
	}
	if in.LTI == nil || in.Dead.Len() == in.LTI.Points {
		err := m.phase(ctx, "build", m.build)
		return m.result, err
	}

	var err error
	if m.old, err = ssd.Open(dir, *in.LTI, in.Space, ssd.Options{}); err != nil {
		return Result{}, err
	}
	defer m.old.Close()
	defer func() { memory.Release(m.reserved) }()
	m.base = uint32(m.old.Len())
	for _, phase := range []struct {
		name string
		run  func(context.Context) error
	}{{"quantize", m.quantize}, {"delete", m.deletePhase}, {"insert", m.insertPhase}, {"patch", m.patchPhase}} {
		if err := m.phase(ctx, phase.name, phase.run); err != nil {
			return Result{}, err
		}
	}
	return m.result, nil
}

func (m *merger) phase(ctx context.Context, name string, run func(context.Context) error) error {
	m.report(name, 0)
	start := time.Now()
	err := run(ctx)
	m.result.Phases = append(m.result.Phases, Phase{name, time.Since(start)})
	return err
}

func (m *merger) report(phase string, done float64) {
	if m.Progress != nil {
		m.Progress(phase, done)
	}
}

func (m *merger) build(ctx context.Context) error {
	if m.result.Inserted == 0 {
		return nil
	}
	files, err := ssd.Build(ctx, m.dir, m.number, m.added.table, m.BuildOptions)
	m.result.LTI = &files
	return err
}

// points returns the size of the new LTI.
func (m *merger) points() int { return m.old.Len() - m.result.Deleted + m.result.Inserted }
