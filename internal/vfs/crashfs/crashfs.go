// Package crashfs is a directory in memory that can fail, and lose power.
//
// It promises no more than POSIX does. A crash keeps what was synced, and of the rest any
// sectors of a file and any changes of names, whatever their order.
package crashfs

import (
	"bytes"
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/freshet/freshet/internal/vfs"
)

const sector = 512

// Op is a call that changes something.
type Op string

// The operations.
const (
	Create  Op = "create"
	Write   Op = "write"
	Sync    Op = "sync"
	Rename  Op = "rename"
	Remove  Op = "remove"
	SyncDir Op = "sync directory"
)

// Dir implements vfs.Dir. The zero value is empty.
type Dir struct {
	// Before, if set, is called ahead of each operation, and fails it by returning an error.
	// A file whose sync fails loses what was not synced, as on Linux.
	Before func(op Op, name string) error
	// Ignore, if set, picks syncs that report success and do nothing.
	Ignore func(op Op, name string) bool

	mu      sync.Mutex
	names   map[string]*inode
	durable map[string]*inode
	pending []change
}

type inode struct{ data, synced []byte }

// change takes one name away, gives one to a file, or both at once.
type change struct {
	from, to string
	file     *inode
}

func (c change) apply(names map[string]*inode) {
	delete(names, c.from)
	if c.to != "" {
		names[c.to] = c.file
	}
}

// Crash returns what might be found after a power loss at this moment.
func (d *Dir) Crash(random *rand.Rand) *Dir {
	d.mu.Lock()
	defer d.mu.Unlock()
	names := map[string]*inode{}
	maps.Copy(names, d.durable)
	keep := random.Float64()
	for _, c := range d.pending {
		if random.Float64() < keep {
			c.apply(names)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(names)) {
		data := names[name].survive(random)
		names[name] = &inode{data, slices.Clone(data)}
	}
	return &Dir{names: names, durable: maps.Clone(names)}
}

func (n *inode) survive(random *rand.Rand) []byte {
	if bytes.Equal(n.data, n.synced) || random.IntN(4) == 0 {
		return slices.Clone(n.data)
	}
	data := make([]byte, len(n.synced)+random.IntN(3)*(len(n.data)-len(n.synced))/2)
	copy(data, n.synced)
	for at := 0; at < len(data); at += sector {
		if random.IntN(2) == 0 {
			copy(data[at:min(at+sector, len(data))], n.data[at:])
		}
	}
	return data
}

// do runs an operation under the lock.
func (d *Dir) do(op Op, name string, run func() error) error {
	var err error
	if d.Before != nil {
		err = d.Before(op, name)
	}
	if err == nil && (d.Ignore == nil || !d.Ignore(op, name)) {
		d.mu.Lock()
		defer d.mu.Unlock()
		err = run()
	}
	if err != nil {
		return &fs.PathError{Op: string(op), Path: name, Err: err}
	}
	return nil
}

func (d *Dir) change(c change) error {
	if c.from != "" {
		if c.file = d.names[c.from]; c.file == nil {
			return fs.ErrNotExist
		}
	}
	if d.names == nil {
		d.names = map[string]*inode{}
	}
	c.apply(d.names)
	d.pending = append(d.pending, c)
	return nil
}

// Create implements vfs.Dir.
func (d *Dir) Create(name string) (vfs.File, error) {
	f := &file{d, name, new(inode)}
	if err := d.do(Create, name, func() error { return d.change(change{to: name, file: f.inode}) }); err != nil {
		return nil, err
	}
	return f, nil
}

// Open implements vfs.Dir.
func (d *Dir) Open(name string) (vfs.File, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.names[name] == nil {
		return nil, &fs.PathError{Op: "open", Path: name, Err: fs.ErrNotExist}
	}
	return &file{d, name, d.names[name]}, nil
}

// Rename implements vfs.Dir.
func (d *Dir) Rename(from, to string) error {
	return d.do(Rename, to, func() error { return d.change(change{from: from, to: to}) })
}

// Remove implements vfs.Dir.
func (d *Dir) Remove(name string) error {
	return d.do(Remove, name, func() error { return d.change(change{from: name}) })
}

// List implements vfs.Dir.
func (d *Dir) List() ([]string, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Sorted(maps.Keys(d.names)), nil
}

// Sync implements vfs.Dir.
func (d *Dir) Sync() error {
	return d.do(SyncDir, "", func() error {
		d.durable, d.pending = maps.Clone(d.names), nil
		return nil
	})
}

// Path implements vfs.Dir.
func (d *Dir) Path(name string) string { return name }

type file struct {
	dir  *Dir
	name string
	*inode
}

func (f *file) ReadAt(b []byte, offset int64) (int, error) {
	f.dir.mu.Lock()
	defer f.dir.mu.Unlock()
	n := copy(b, f.data[min(int(offset), len(f.data)):])
	if n < len(b) {
		return n, io.EOF
	}
	return n, nil
}

func (f *file) WriteAt(b []byte, offset int64) (n int, err error) {
	err = f.dir.do(Write, f.name, func() error {
		f.data = append(f.data, make([]byte, max(int(offset)+len(b)-len(f.data), 0))...)
		n = copy(f.data[offset:], b)
		return nil
	})
	return n, err
}

func (f *file) Sync() error {
	err := f.dir.do(Sync, f.name, func() error {
		f.synced = slices.Clone(f.data)
		return nil
	})
	if err != nil {
		f.dir.mu.Lock()
		defer f.dir.mu.Unlock()
		clear(f.data[copy(f.data, f.synced):])
	}
	return err
}

func (f *file) Size() (int64, error) {
	f.dir.mu.Lock()
	defer f.dir.mu.Unlock()
	return int64(len(f.data)), nil
}

func (f *file) Close() error { return nil }
