// Package store frames the index's files: each opens with its kind and format version, and
// every byte that is read has passed a checksum. docs/formats.md gives the layouts.
package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"

	"github.com/freshet/freshet/internal/vfs"
)

// Version is the format that this code writes, and the newest that it reads.
const Version = 1

// HeaderSize is the length of the header that opens every file.
const HeaderSize = 16

const magic = "FRESHET\x00"

// Kind is the four letters that tell what a file holds. They are its extension too.
type Kind string

// The kinds of file.
const (
	Segment   Kind = "vecs"
	TempGraph Kind = "temp"
	Deletes   Kind = "dead"
	Nodes     Kind = "node"
	Codes     Kind = "code"
	Records   Kind = "meta"
	Keys      Kind = "keys"
	Terms     Kind = "term"
	Probes    Kind = "test"
)

// Name returns the file name for a number, which the manifest hands out.
func (k Kind) Name(number uint64) string { return fmt.Sprintf("%08d.%s", number, k) }

// IsName says whether Name could have returned name.
func IsName(name string) bool {
	var number uint64
	var kind Kind
	if _, err := fmt.Sscanf(name, "%d.%s", &number, &kind); err != nil || kind.Name(number) != name {
		return false
	}
	switch kind {
	case Segment, TempGraph, Deletes, Nodes, Codes, Records, Keys, Terms, Probes:
		return true
	}
	return false
}

// Ref is how a manifest names a file and pins its contents.
type Ref struct {
	Name     string `json:"name"`
	Size     int64  `json:"size"`
	Checksum uint32 `json:"checksum"`
}

// ErrDamaged is wrapped by every error about a file whose contents are wrong.
var ErrDamaged = errors.New("damaged")

// Damaged returns an error that names a file, what is wrong with it, and the way out.
func Damaged(path, format string, args ...any) error {
	return fmt.Errorf("%s is %w: %s; empty the data directory, and restore a backup or let the ingester rebuild from the topic",
		path, ErrDamaged, fmt.Sprintf(format, args...))
}

// IfMissing reports a file that a manifest names, and that is not there, as damage.
func IfMissing(err error) error {
	if missing, ok := errors.AsType[*fs.PathError](err); ok && errors.Is(err, fs.ErrNotExist) {
		return Damaged(missing.Path, "it is missing")
	}
	return err
}

// CheckVersion refuses formats that this code does not know.
func CheckVersion(path string, version uint32) error {
	if version > Version {
		return fmt.Errorf("%s has format version %d, and this Freshet reads up to %d; upgrade Freshet", path, version, Version)
	}
	if version == 0 {
		return Damaged(path, "it has no format version")
	}
	return nil
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Checksum continues a CRC-32C.
func Checksum(sum uint32, b []byte) uint32 { return crc32.Update(sum, castagnoli, b) }

// Header returns the header of a new file.
func Header(kind Kind) []byte {
	return binary.LittleEndian.AppendUint32([]byte(magic+kind), Version)
}

// Reader is an open file whose size and header are as expected.
type Reader struct {
	vfs.File
	Path string
}

// Open opens the file that ref names.
func Open(dir vfs.Dir, ref Ref, kind Kind) (*Reader, error) {
	f, err := dir.Open(ref.Name)
	if err != nil {
		return nil, err
	}
	r := &Reader{f, dir.Path(ref.Name)}
	if err := r.check(ref, kind); err != nil {
		_ = f.Close()
		return nil, err
	}
	return r, nil
}

func (r *Reader) check(ref Ref, kind Kind) error {
	size, err := r.Size()
	if err != nil {
		return err
	}
	if size != ref.Size {
		return Damaged(r.Path, "it has %d bytes, and the manifest says %d", size, ref.Size)
	}
	var header [HeaderSize]byte
	if err := r.Fill(header[:], 0); err != nil {
		return err
	}
	if string(header[:12]) != magic+string(kind) {
		return Damaged(r.Path, "it does not open like a .%s file", kind)
	}
	return CheckVersion(r.Path, binary.LittleEndian.Uint32(header[12:]))
}

// Fill reads exactly len(b) bytes at offset.
func (r *Reader) Fill(b []byte, offset int64) error {
	n, err := r.ReadAt(b, offset)
	switch {
	case n == len(b):
		return nil
	case errors.Is(err, io.EOF):
		return Damaged(r.Path, "it ends before byte %d", offset+int64(len(b)))
	}
	return err
}
