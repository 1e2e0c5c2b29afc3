package main

import (
	"context"
	"os"
	"runtime"
	"time"

	"github.com/freshet/freshet/internal/disk"
	"github.com/freshet/freshet/internal/manifest"
	"github.com/freshet/freshet/internal/vfs"
)

// The ways to build an index of a whole dataset.
const (
	// asTemp is one TempIndex.
	asTemp = "freshet-temp"
	// asLTI is an LTI that grew from nothing by merges, as the ingester's would.
	asLTI = "freshet-lti"
)

// build fills the cache, and returns the seconds of the inserts and merges.
func (b *bench) build(ctx context.Context, d *dataset, kind string) (float64, error) {
	dir, remove, err := b.scratch()
	if err != nil {
		return 0, err
	}
	defer remove()
	options := engineOptions()
	if kind == asLTI {
		options.TempPoints, options.MergeChanges = 0, 0
	}
	l, err := openLocal(ctx, d, dir, options)
	if err != nil {
		return 0, err
	}
	defer l.Close()
	start, n := time.Now(), d.base.Len()
	for first := 0; first < n && err == nil; first += 1024 {
		last := first+1024 >= n
		if err = l.insert(ctx, sequence(first, min(first+1024, n))); err == nil && kind == asLTI && (last || l.MergeDue()) {
			_, err = l.merge(ctx, runtime.GOMAXPROCS(0))
		}
	}
	seconds := time.Since(start).Seconds()
	if err == nil {
		err = l.Snapshot()
	}
	if err != nil {
		return 0, err
	}
	b.logf("%s: built in %.1f s", kind, seconds)
	return seconds, b.keep(d, kind, l.dir)
}

// keep puts an index that is at rest into the cache, free to follow any topic.
func (b *bench) keep(d *dataset, kind string, from vfs.Disk) error {
	m, err := manifest.Read(from)
	if err != nil {
		return err
	}
	if err := os.RemoveAll(b.path("cache", d.name, kind)); err != nil {
		return err
	}
	m.TopicID, m.Positions, m.Through = "", nil, 0
	return link(m, from, vfs.Disk(b.path("cache", d.name, kind)))
}

// link copies a snapshot. Published files never change, so links will do.
func link(m *manifest.Manifest, from, to vfs.Disk) error {
	for _, ref := range m.Refs() {
		if err := os.Link(from.Path(ref.Name), to.Path(ref.Name)); err != nil {
			return err
		}
	}
	return m.Publish(to)
}

// cached returns the directory of an index of the whole dataset, which must not be changed.
func (b *bench) cached(ctx context.Context, d *dataset, kind string) (vfs.Disk, error) {
	dir := vfs.Disk(b.path("cache", d.name, kind))
	if _, err := manifest.Read(dir); err == nil && (!b.rebuild || b.rebuilt[kind]) {
		return dir, nil
	}
	b.rebuilt[kind] = true
	_, err := b.build(ctx, d, kind)
	return dir, err
}

func (b *bench) openCached(ctx context.Context, d *dataset, kind string, mode disk.Mode) (*reader, error) {
	dir, err := b.cached(ctx, d, kind)
	if err != nil {
		return nil, err
	}
	return openReader(d, dir, mode)
}

// copyOf returns a directory that holds a cached index and may be changed.
func (b *bench) copyOf(ctx context.Context, d *dataset, kind string) (dir string, remove func(), err error) {
	cache, err := b.cached(ctx, d, kind)
	if err != nil {
		return "", nil, err
	}
	m, err := manifest.Read(cache)
	if err != nil {
		return "", nil, err
	}
	if dir, remove, err = b.scratch(); err == nil {
		err = link(m, cache, vfs.Disk(dir))
	}
	return dir, remove, err
}
