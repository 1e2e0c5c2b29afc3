package engine

import (
	"context"
	"fmt"
	"slices"

	"github.com/freshet/freshet/index/fresh"
	"github.com/freshet/freshet/index/ssd"
	"github.com/freshet/freshet/internal/layers"
	"github.com/freshet/freshet/internal/vfs"
	"github.com/freshet/freshet/merge"
)

// Merge is one StreamingMerge, of the layers as they stood at StartMerge.
type Merge struct {
	// Result is set by Run.
	Result merge.Result

	dir     vfs.Dir
	options Options
	number  uint64
	frozen  layers.View
	changes int
	err     error
}

// StartMerge seals the RW-TempIndex and freezes the layers. The caller runs the merge, on
// any goroutine, and then calls FinishMerge. The engine takes changes meanwhile.
func (e *Engine) StartMerge() *Merge {
	for i, temp := range e.Temps {
		if e.saved[i].linked < temp.Len {
			temp.Graph.Connect(temp.Dead) // the merge searches it, so this is the last chance
		}
	}
	e.open = false
	e.merging = &Merge{dir: e.dir, options: e.options, number: e.number(), frozen: e.Freeze(), changes: e.Unmerged()}
	return e.merging
}

func (m *Merge) holds(temp *layers.Temp) bool {
	return m != nil && slices.ContainsFunc(m.frozen.Temps, func(t layers.Temp) bool { return t.Table == temp.Table })
}

// Run writes the new LTI. progress is as in merge.Options, and may be nil.
func (m *Merge) Run(ctx context.Context, threads int, progress func(phase string, done float64)) {
	in := merge.Input{Space: m.frozen.Space, Dead: m.frozen.LTIDead}
	if m.frozen.LTI != nil {
		in.LTI = &m.frozen.LTI.Files
	}
	for _, temp := range m.frozen.Temps {
		in.Temps = append(in.Temps, merge.Temp{Index: temp.Graph, Dead: temp.Dead})
	}
	m.Result, m.err = merge.StreamingMerge(ctx, m.dir, m.number, in, merge.Options{
		BuildOptions: ssd.BuildOptions{Graph: m.options.Graph, Parts: m.options.CodeBytes, Threads: threads},
		FullRepair:   m.options.FullRepair,
		Progress:     progress,
	})
}

// FinishMerge puts the new LTI in place of the layers that went into it. The next snapshot
// publishes it. After an error, the merge's own included, the layers are as they were.
func (e *Engine) FinishMerge() error {
	m := e.merging
	e.merging = nil
	err := m.err
	if err == nil {
		err = e.adopt(m)
	}
	if err != nil {
		e.sweep()
	}
	return err
}

func (e *Engine) adopt(m *Merge) error {
	lti, err := layers.OpenLTI(e.dir, m.Result.LTI, e.Space, lookupOnly)
	if err != nil {
		return err
	}
	dead, err := e.diedSince(&m.frozen, lti)
	if err != nil {
		lti.Release()
		return err
	}
	e.LTI.Release()
	merged := len(m.frozen.Temps)
	e.LTI, e.LTIDead = lti, dead
	e.Temps, e.saved = slices.Clone(e.Temps[merged:]), slices.Clone(e.saved[merged:])
	e.Next.Merges++
	return nil
}

// diedSince finds in the new LTI, by ID, the points that died while it was being written.
func (e *Engine) diedSince(frozen *layers.View, lti *layers.LTI) (*fresh.DeleteList, error) {
	dead := new(fresh.DeleteList)
	for layer := layers.InLTI; layer < len(frozen.Temps); layer++ {
		for slot := range e.Dead(layer).All() {
			if frozen.Dead(layer).Contains(slot) {
				continue
			}
			record, err := e.Record(layers.Place{Layer: layer, Slot: slot})
			if err != nil {
				return nil, err
			}
			moved, _, ok, err := lti.Find(record.ID)
			if err != nil {
				return nil, err
			}
			if !ok {
				return nil, fmt.Errorf("the merge lost the point %q", record.ID)
			}
			dead.Add(moved)
		}
	}
	return dead, nil
}
