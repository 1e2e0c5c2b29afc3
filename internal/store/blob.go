package store

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"

	"github.com/freshet/freshet/internal/vfs"
)

// Writer writes a file from start to end. Its first error sticks, and Finish returns it.
type Writer struct {
	// File is for changing bytes that were already flushed.
	File vfs.File

	out *bufio.Writer
	ref Ref
}

// Create starts a file with its header. The caller must call Close, after Finish or in
// place of it. Unfinished files are in no manifest, and are swept.
func Create(dir vfs.Dir, number uint64, kind Kind) (*Writer, error) {
	name := kind.Name(number)
	f, err := dir.Create(name)
	if err != nil {
		return nil, err
	}
	w := &Writer{File: f, out: bufio.NewWriterSize(io.NewOffsetWriter(f, 0), 256<<10), ref: Ref{Name: name}}
	w.Append(Header(kind))
	return w, nil
}

// Append adds b to the file and to its running checksum.
func (w *Writer) Append(b []byte) {
	w.ref.Checksum = Checksum(w.ref.Checksum, b)
	w.AppendUnsummed(b)
}

// AppendUnsummed adds bytes that have a checksum of their own.
func (w *Writer) AppendUnsummed(b []byte) {
	w.ref.Size += int64(len(b))
	_, _ = w.out.Write(b) // the error sticks
}

// AppendUint32 adds little-endian numbers.
func (w *Writer) AppendUint32(values ...uint32) {
	b := w.out.AvailableBuffer()
	for _, v := range values {
		b = binary.LittleEndian.AppendUint32(b, v)
	}
	w.Append(b)
}

// Err returns the error that has stuck, if any.
func (w *Writer) Err() error {
	_, err := w.out.Write(nil)
	return err
}

// Flush hands all that was appended to File.
func (w *Writer) Flush() error { return w.out.Flush() }

// Finish makes the file durable.
func (w *Writer) Finish() (Ref, error) {
	if err := w.Flush(); err != nil {
		return Ref{}, err
	}
	return w.ref, w.File.Sync()
}

// Close releases the file. After Finish has synced it, closing has nothing to report.
func (w *Writer) Close() { _ = w.File.Close() }

// WriteBlob writes a file that is read whole, with one checksum, which the manifest keeps.
func WriteBlob(dir vfs.Dir, number uint64, kind Kind, body func(*Writer)) (Ref, error) {
	w, err := Create(dir, number, kind)
	if err != nil {
		return Ref{}, err
	}
	defer w.Close()
	body(w)
	return w.Finish()
}

// ReadBlob reads and verifies a file from WriteBlob, and lets parse take it apart. The file
// goes into the memory that allocate returns, or on the heap if that is nil.
func ReadBlob(dir vfs.Dir, ref Ref, kind Kind, allocate func(int) ([]byte, error), parse func(*Parser) error) error {
	r, err := Open(dir, ref, kind)
	if err != nil {
		return err
	}
	defer r.Close()
	var data []byte
	if allocate == nil {
		data = make([]byte, ref.Size)
	} else if data, err = allocate(int(ref.Size)); err != nil {
		return err
	}
	if err := r.Fill(data, 0); err != nil {
		return err
	}
	if Checksum(0, data) != ref.Checksum {
		return Damaged(r.Path, "its checksum is wrong")
	}
	p := NewParser(data[HeaderSize:])
	if err = parse(p); p.Err() != nil {
		err = p.Err()
	} else if err == nil && p.Len() > 0 {
		err = errors.New("it goes on past its contents")
	}
	if err != nil {
		return Damaged(r.Path, "%v", err)
	}
	return nil
}
