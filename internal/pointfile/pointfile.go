// Package pointfile streams points out of the files that people keep them in.
package pointfile

import (
	"bufio"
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
	// FirstID is the ID of the first row, where a file has no IDs.
	FirstID int64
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
	visit Visit
	event wire.Event
	rows  int64
}

var formats = map[string]func(*source) error{
	"jsonl": (*source).jsonLines,
	"fbin":  func(s *source) error { return s.matrix(vector.Float32) },
	"u8bin": func(s *source) error { return s.matrix(vector.Uint8) },
	"i8bin": func(s *source) error { return s.matrix(vector.Int8) },
	"fvecs": func(s *source) error { return s.vecs(vector.Float32) },
	"bvecs": func(s *source) error { return s.vecs(vector.Uint8) },
}

var aliases = map[string]string{"ndjson": "jsonl", "json": "jsonl", "": "jsonl"}

// Formats lists the formats' names.
func Formats() []string { return slices.Sorted(maps.Keys(formats)) }

// Read calls visit with each event of a file, in order, and stops at the first error, to
// which it adds the file's name and the line or row.
func Read(r io.Reader, name string, options Options, visit Visit) error {
	format := options.Format
	if format == "" {
		format = strings.TrimPrefix(filepath.Ext(name), ".")
	}
	format = strings.ToLower(format)
	if alias, ok := aliases[format]; ok {
		format = alias
	}
	read, ok := formats[format]
	if !ok {
		return fmt.Errorf("%s: the format %q is unknown; give --format as one of %s", name, format, strings.Join(Formats(), ", "))
	}
	s := &source{Reader: bufio.NewReaderSize(r, 256<<10), Options: options, visit: visit}
	err := read(s)
	if err == nil && s.rows == 0 {
		err = errors.New("it holds no points")
	}
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

// emit passes on s.event.
func (s *source) emit() error {
	s.rows++
	return s.visit(&s.event)
}

// number gives s.event the ID of its row.
func (s *source) number() { s.event.ID = strconv.AppendInt(s.event.ID[:0], s.FirstID+s.rows, 10) }
