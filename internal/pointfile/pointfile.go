// Package pointfile streams points out of the files that people keep them in. Where a file
// could be read in two ways, it stops and asks for an option.
package pointfile

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/freshet/freshet/internal/vector"
	"github.com/freshet/freshet/internal/wire"
)

// Options say how to read a file.
type Options struct {
	// Format is one of Formats. The default follows the file's name.
	Format string
	// FirstID is the ID of the first row, where a file has no IDs. Numbered allows that of a
	// table, whose ID column might otherwise just have another name.
	FirstID  int64
	Numbered bool
	// IDField and VectorFields name a table's columns or an event's fields, in place of the usual names.
	IDField      string
	VectorFields []string
	// NoHeader says that a table's first line is a row.
	NoHeader bool
	// Size is the length of the file, or 0 if that is unknown. With it, a binary file that is
	// cut short is refused before its first point.
	Size int64
}

// Visit takes one event, valid during the call.
type Visit func(*wire.Event) error

// source is an open file.
type source struct {
	*bufio.Reader
	Options
	file  io.ReaderAt // nil for a stream
	visit Visit
	event wire.Event
	rows  int64
}

var formats = map[string]func(*source) error{
	"json":    (*source).json,
	"csv":     (*source).delimited,
	"glove":   (*source).words,
	"npy":     (*source).npy,
	"parquet": (*source).parquet,
	"fbin":    func(s *source) error { return s.matrix(vector.Float32) },
	"u8bin":   func(s *source) error { return s.matrix(vector.Uint8) },
	"i8bin":   func(s *source) error { return s.matrix(vector.Int8) },
	"fvecs":   func(s *source) error { return s.vecs(vector.Float32) },
	"bvecs":   func(s *source) error { return s.vecs(vector.Uint8) },
}

var aliases = map[string]string{"": "json", "jsonl": "json", "ndjson": "json", "tsv": "csv", "txt": "glove", "vec": "glove", "word2vec": "glove"}

// Formats lists the formats' names.
func Formats() []string { return slices.Sorted(maps.Keys(formats)) }

// Read calls visit with each event of a file, in order, and stops at the first error, to
// which it adds the file's name and the line or row. Parquet needs an io.ReaderAt and Size.
func Read(r io.Reader, name string, options Options, visit Visit) error {
	s := &source{Reader: bufio.NewReaderSize(r, 256<<10), Options: options, visit: visit}
	if options.Size > 0 {
		s.file, _ = r.(io.ReaderAt)
	}
	if err := s.read(strings.ToLower(name)); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

func (s *source) read(name string) error {
	format := strings.ToLower(s.Format)
	if format == "" {
		format = strings.TrimPrefix(filepath.Ext(strings.TrimSuffix(name, ".gz")), ".")
	}
	if alias, ok := aliases[format]; ok {
		format = alias
	}
	read, ok := formats[format]
	if !ok {
		return fmt.Errorf("the format %q is unknown; give --format as one of %s", format, strings.Join(Formats(), ", "))
	}
	// A count of rows could open as gzip does, but would then fit the file's size.
	if start, _ := s.Peek(3); string(start) == "\x1f\x8b\x08" && (!strings.HasSuffix(format, "bin") || strings.HasSuffix(name, ".gz") || s.file == nil) {
		unzipped, err := gzip.NewReader(s.Reader)
		if err != nil {
			return err
		}
		s.Reader, s.file, s.Options.Size = bufio.NewReaderSize(unzipped, 256<<10), nil, 0
	}
	err := read(s)
	if err == nil && s.rows == 0 {
		return errors.New("it holds no points")
	}
	return err
}

// emit passes on s.event.
func (s *source) emit() error {
	err := s.visit(&s.event)
	if err == nil {
		s.rows++
	}
	return err
}

// number gives s.event the ID of its row.
func (s *source) number() { s.event.ID = strconv.AppendInt(nil, s.FirstID+s.rows, 10) }

// emitChecked is emit for an event that was put together from cells.
func (s *source) emitChecked() error {
	if err := errors.Join(wire.CheckID(s.event.ID), wire.CheckAttributes(s.event.Attributes)); err != nil {
		return err
	}
	if n := len(s.event.Vector); n < 1 || n > vector.MaxDimension {
		return fmt.Errorf("the vector has %d dimensions, outside 1 to %d", n, vector.MaxDimension)
	}
	return s.emit()
}
