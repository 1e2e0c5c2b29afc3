package vfs

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// Disk is the directory at this path.
type Disk string

// DiskFile is what Disk opens. It gives access to the descriptor, for O_DIRECT and mmap.
type DiskFile struct{ *os.File }

// Size returns the file's length.
func (f DiskFile) Size() (int64, error) {
	info, err := f.Stat()
	if err != nil {
		return 0, err
	}
	return info.Size(), nil
}

func (d Disk) open(name string, flags int) (File, error) {
	f, err := os.OpenFile(d.Path(name), flags, 0o644)
	if err != nil {
		return nil, err
	}
	return DiskFile{f}, nil
}

// Create implements Dir.
func (d Disk) Create(name string) (File, error) {
	return d.open(name, os.O_RDWR|os.O_CREATE|os.O_TRUNC)
}

// Open implements Dir.
func (d Disk) Open(name string) (File, error) { return d.open(name, os.O_RDONLY) }

// Rename implements Dir.
func (d Disk) Rename(from, to string) error { return os.Rename(d.Path(from), d.Path(to)) }

// Remove implements Dir.
func (d Disk) Remove(name string) error { return os.Remove(d.Path(name)) }

// Path implements Dir.
func (d Disk) Path(name string) string { return filepath.Join(string(d), name) }

// List implements Dir.
func (d Disk) List() ([]string, error) {
	entries, err := os.ReadDir(string(d))
	names := make([]string, len(entries))
	for i, entry := range entries {
		names[i] = entry.Name()
	}
	return names, err
}

// Sync implements Dir.
func (d Disk) Sync() error {
	f, err := os.Open(string(d))
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

// Free returns the bytes that may still be written to the directory's file system.
func (d Disk) Free() (int64, error) {
	var stat unix.Statfs_t
	err := unix.Statfs(string(d), &stat)
	return int64(stat.Bavail * uint64(stat.Bsize)), err
}

// create makes the directory and its parents, durably.
func (d Disk) create() error {
	if _, err := os.Stat(string(d)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	parent := Disk(filepath.Dir(filepath.Clean(string(d))))
	if err := parent.create(); err != nil {
		return err
	}
	if err := os.Mkdir(string(d), 0o755); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return parent.Sync()
}

// ErrLocked is Lock's error when another writer holds the directory.
var ErrLocked = errors.New("in use by another process")

// Lock creates the directory if need be and claims it for one writer, until the result is
// closed or the process ends.
func (d Disk) Lock() (io.Closer, error) {
	if err := d.create(); err != nil {
		return nil, err
	}
	f, err := os.OpenFile(d.Path("LOCK"), os.O_RDWR|os.O_CREATE, 0o644)
	if err != nil {
		return nil, err
	}
	if err := unix.Flock(int(f.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		_ = f.Close()
		if errors.Is(err, unix.EWOULDBLOCK) {
			err = ErrLocked
		}
		return nil, fmt.Errorf("%s: %w", d, err)
	}
	return f, nil
}
