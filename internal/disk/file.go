// Package disk reads the pages of a large file: around the page cache, through it, or by
// mapping the file.
package disk

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/vfs"
)

// PageSize is the alignment that direct reads need, of memory, offset and length.
const PageSize = 4096

// Mode is a way to read a file.
type Mode string

// The modes.
const (
	Cached Mode = ""       // pread through the page cache
	Direct Mode = "direct" // O_DIRECT, with io_uring where that is allowed
	Mmap   Mode = "mmap"
	Auto   Mode = "auto" // Mmap for a file within a quarter of the memory budget, else Direct
)

// UnmarshalText accepts the modes that users can choose.
func (m *Mode) UnmarshalText(text []byte) error {
	switch *m = Mode(strings.ToLower(string(text))); *m {
	case Auto, Direct, Mmap:
		return nil
	default:
		return errors.New("no such mode")
	}
}

// File is a file opened in some mode. It is safe for concurrent use, up to Close.
type File struct {
	// Mode is never Auto.
	Mode Mode
	// Mapping is the whole file, in Mmap mode.
	Mapping []byte

	reader io.ReaderAt
	direct *os.File // nil where the file system has no direct reads
	fd     int      // of direct
	ring   bool
}

// Open prepares to read f, which stays the caller's to close.
func Open(f vfs.File, mode Mode) (*File, error) {
	size, err := f.Size()
	if err != nil {
		return nil, err
	}
	if mode == Auto {
		if mode = Direct; size <= memory.Budget()/4 {
			mode = Mmap
		}
	}
	file := &File{Mode: mode, reader: f}
	onDisk, ok := f.(vfs.DiskFile)
	switch {
	case ok && mode == Mmap:
		if file.Mapping, err = unix.Mmap(int(onDisk.Fd()), 0, int(size), unix.PROT_READ, unix.MAP_SHARED); err != nil {
			return nil, fmt.Errorf("mmap: %w", err)
		}
		_ = unix.Madvise(file.Mapping, unix.MADV_WILLNEED) // only a hint
	case ok && mode == Direct:
		if file.direct, err = openDirect(onDisk.Name()); err != nil {
			return nil, err
		}
		if file.direct != nil {
			file.reader, file.fd, file.ring = file.direct, int(file.direct.Fd()), ringWorks()
		}
	}
	return file, nil
}

// Close releases what Open added.
func (f *File) Close() {
	if f.Mapping != nil {
		_ = unix.Munmap(f.Mapping) // fails only for a slice that is no mapping
	}
	if f.direct != nil {
		_ = f.direct.Close()
	}
}

// Access names the system calls in use.
func (f *File) Access() string {
	switch {
	case f.Mapping != nil:
		return "mmap"
	case f.ring:
		return "direct, io_uring"
	case f.direct != nil:
		return "direct, pread"
	}
	return "cached, pread"
}

// Overlaps says whether the reads of a Queue are in flight together.
func (f *File) Overlaps() bool { return f.ring }

// ReadAt fills b, which with offset must be aligned to PageSize.
func (f *File) ReadAt(b []byte, offset int64) error {
	if n, err := f.reader.ReadAt(b, offset); n < len(b) {
		return fmt.Errorf("%d bytes at %d: %w", len(b), offset, err)
	}
	return nil
}
