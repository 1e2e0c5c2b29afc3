// Package vfs is the one door to the data directory, small enough for a test to stand in for.
package vfs

import "io"

// Dir is a flat directory. What is created, renamed or removed may be lost in a crash
// until Sync returns, and so may what is written to a file until its own Sync returns.
type Dir interface {
	// Create makes an empty file for reading and writing, in place of any of that name.
	Create(name string) (File, error)
	// Open opens a file for reading.
	Open(name string) (File, error)
	Rename(from, to string) error
	Remove(name string) error
	List() ([]string, error)
	Sync() error
	// Path returns the name by which people know a file.
	Path(name string) string
}

// File is an open file.
type File interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
	Size() (int64, error)
	Sync() error
}
