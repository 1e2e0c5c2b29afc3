// Package check verifies a snapshot: its files, its graphs and its counts. `freshet check`
// and the tests share it.
package check

import (
	"context"

	"github.com/freshet/freshet/internal/layers"
	"github.com/freshet/freshet/internal/manifest"
	"github.com/freshet/freshet/internal/points"
	"github.com/freshet/freshet/internal/store"
	"github.com/freshet/freshet/internal/vfs"
)

// Report describes a sound snapshot.
type Report struct {
	Manifest *manifest.Manifest
	Points   int
}

// Visit takes a live point, valid during the call.
type Visit func(vector []float32, row []byte, record points.Record) error

// Dir verifies the current snapshot of a directory, in which an ingester may be running. It
// passes each live point to visit, which may be nil.
func Dir(ctx context.Context, dir vfs.Dir, visit Visit) (Report, error) {
	loader := layers.Loader{Dir: dir}
	defer loader.Close()
	m, stack, err := loader.LoadCurrent(ctx)
	if err != nil {
		return Report{}, err
	}
	return verify(ctx, dir, m, stack, visit)
}

// Snapshot is Dir for a manifest that is not published yet.
func Snapshot(ctx context.Context, dir vfs.Dir, m *manifest.Manifest) (Report, error) {
	loader := layers.Loader{Dir: dir}
	defer loader.Close()
	stack, err := loader.Load(m)
	if err != nil {
		return Report{}, err
	}
	return verify(ctx, dir, m, stack, nil)
}

func verify(ctx context.Context, dir vfs.Dir, m *manifest.Manifest, stack *layers.Stack, visit Visit) (Report, error) {
	defer stack.LTI.Release()
	c := checker{ctx: ctx, view: &stack.View, visit: visit, manifest: dir.Path(manifest.Name)}
	if stack.LTI != nil {
		err := stack.LTI.Check(func(slot uint32, row []byte, record points.Record) error {
			return c.point(layers.Place{Layer: layers.InLTI, Slot: slot}, row, record)
		})
		if err != nil {
			return Report{}, err
		}
	}
	for i, temp := range stack.Temps {
		if temp.Graph != nil {
			if err := temp.Graph.Check(temp.Dead); err != nil {
				return Report{}, store.Damaged(dir.Path(m.Temps[i].Graph.Name), "%v", err)
			}
		}
		rows := temp.Table.Rows()
		for slot := range uint32(temp.Len) {
			if err := c.point(layers.Place{Layer: i, Slot: slot}, rows.Row(slot), temp.Table.Record(slot)); err != nil {
				return Report{}, err
			}
		}
	}
	if c.live != stack.Points() {
		return Report{}, store.Damaged(c.manifest, "it counts %d points, and its layers hold %d", stack.Points(), c.live)
	}
	return Report{m, c.live}, nil
}

type checker struct {
	ctx      context.Context
	view     *layers.View
	visit    Visit
	manifest string
	live     int
	values   []float32
	row      []byte
}

func (c *checker) point(at layers.Place, row []byte, record points.Record) error {
	if c.view.Dead(at.Layer).Contains(at.Slot) {
		return nil
	}
	found, _, alive, err := c.view.Find(record.ID)
	if err != nil {
		return err
	}
	if !alive || found != at {
		return store.Damaged(c.manifest, "the ID %q is alive in an older place than its newest", record.ID)
	}
	c.values, c.row = c.view.Space.Decode(c.values, row), append(c.row[:0], row...)
	if err := c.view.Space.Encode(c.row, c.values); err != nil {
		return store.Damaged(c.manifest, "the point %q: %v", record.ID, err)
	}
	if c.live++; c.visit != nil && c.ctx.Err() == nil {
		return c.visit(c.values, row, record)
	}
	return c.ctx.Err()
}
