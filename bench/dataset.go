package main

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/freshet/freshet/internal/pointfile"
	"github.com/freshet/freshet/internal/points"
	"github.com/freshet/freshet/internal/vector"
	"github.com/freshet/freshet/internal/wire"
)

// source says which vectors to use.
type source struct {
	set, base, query, truth, metric string
	points, queries                 int
}

func (s *source) flags(flags *pflag.FlagSet) {
	flags.StringVar(&s.set, "set", "sift", "sift, glove, fashion or minilm")
	flags.StringVar(&s.base, "base", "", "in place of --set: a file of points (fvecs, bvecs, fbin, u8bin, i8bin)")
	flags.StringVar(&s.query, "query", "", "with --base: a file of queries")
	flags.StringVar(&s.truth, "truth", "", "with --base: their nearest points (ivecs, ibin); computed if left out")
	flags.StringVar(&s.metric, "metric", "l2", "with --base: l2, cosine or dot")
	flags.IntVar(&s.points, "points", 0, "use only the first points")
	flags.IntVar(&s.queries, "queries", 0, "use only the first queries")
}

// dataset is points whose IDs are their row numbers, and queries.
type dataset struct {
	name          string
	space         *vector.Space
	base, queries vector.Matrix
	truth         truth
	attributes    func(row int) []byte // may be nil
}

var fileTypes = map[string]vector.Type{".fvecs": vector.Float32, ".fbin": vector.Float32, ".bvecs": vector.Uint8, ".u8bin": vector.Uint8, ".i8bin": vector.Int8}

func (s source) load(ctx context.Context, dir string) (d *dataset, err error) {
	d = &dataset{name: strings.TrimSuffix(filepath.Base(s.base), filepath.Ext(s.base))}
	if s.base == "" {
		found, _ := filepath.Glob(filepath.Join(dir, s.set+".base.*"))
		if len(found) != 1 {
			return nil, fmt.Errorf("%s has no set %q; bench/run makes it", dir, s.set)
		}
		d.name, s.base, s.truth = s.set, found[0], filepath.Join(dir, s.set+".gt.ibin")
		s.query = filepath.Join(dir, s.set+".query"+filepath.Ext(s.base))
		if s.set == "glove" || s.set == "minilm" {
			s.metric = string(vector.Cosine)
		}
	}
	schema := vector.Schema{Type: fileTypes[filepath.Ext(s.base)]}
	if err := schema.Metric.UnmarshalText([]byte(s.metric)); err != nil || schema.Validate() != nil {
		return nil, fmt.Errorf("%s under the metric %q is not supported; see --help", s.base, s.metric)
	}
	var cut bool
	if d.base, cut, err = readMatrix(s.base, schema, s.points); err != nil {
		return nil, err
	}
	d.space = d.base.Space
	if d.queries, _, err = readMatrix(s.query, d.space.Schema, s.queries); err != nil {
		return nil, err
	}
	if cut {
		d.name += "-" + strconv.Itoa(s.points)
	}
	if cut || s.truth == "" {
		d.truth, err = d.exactTruth(ctx, nil)
	} else {
		d.truth, err = d.readTruth(s.truth)
	}
	return d, err
}

func readMatrix(path string, schema vector.Schema, limit int) (m vector.Matrix, cut bool, err error) {
	f, err := os.Open(path)
	if err != nil {
		return m, false, err
	}
	defer f.Close()
	enough := errors.New("enough")
	err = pointfile.Read(f, path, pointfile.Options{}, func(e *wire.Event) error {
		if m.Space == nil {
			if schema.Dimension == 0 {
				schema.Dimension = len(e.Vector)
			}
			m = vector.NewSpace(schema).Matrix(nil)
		}
		if limit > 0 && m.Len() == limit {
			return enough
		}
		m.Data = append(m.Data, make([]byte, m.Stride)...)
		return m.Space.Encode(m.Data[len(m.Data)-m.Stride:], e.Vector)
	})
	if errors.Is(err, enough) {
		return m, true, nil
	}
	return m, false, err
}

// vector returns a row as it would be sent.
func (d *dataset) vector(m *vector.Matrix, row int) []float32 {
	return d.space.Decode(nil, m.Row(uint32(row)))
}

func (d *dataset) record(row int) points.Record {
	record := points.Record{ID: strconv.AppendInt(nil, int64(row), 10)}
	if d.attributes != nil {
		record.Attributes = d.attributes(row)
	}
	return record
}

// export writes a matrix for the peers, in the layout of big-ann-benchmarks.
func (d *dataset) export(m *vector.Matrix, path string) error {
	f, err := os.Create(path)
	if err != nil {
		return err
	}
	w := bufio.NewWriter(f)
	_ = binary.Write(w, binary.LittleEndian, []uint32{uint32(m.Len()), uint32(d.space.Dimension)}) // errors stick
	for row := range slices.Chunk(m.Data, m.Stride) {
		_, _ = w.Write(row[:d.space.Dimension*d.space.Type.Width()])
	}
	return errors.Join(w.Flush(), f.Close())
}
