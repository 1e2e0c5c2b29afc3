package cli

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"sync/atomic"

	"github.com/spf13/cobra"

	"github.com/freshet/freshet/client"
	"github.com/freshet/freshet/internal/pointfile"
	"github.com/freshet/freshet/internal/wire"
)

func (t *tool) load() *cobra.Command {
	var options pointfile.Options
	var wait bool
	cmd := &cobra.Command{
		Use: "load FILE...", Short: "Send the points in files to the topic", Args: cobra.MinimumNArgs(1),
		Long: "Sends the points in files to the topic; - is standard input. Rows of a file without IDs are numbered.\n" +
			"It stops at the first bad line. Loading a file again replaces its points, so mend the line and repeat.",
		Example: "  freshet load points.jsonl --wait\n  freshet load embeddings.npy --first-id 1000000\n" +
			"  freshet load products.csv.gz --id-field sku\n  zcat glove.6B.100d.txt.gz | freshet load - --format glove",
		RunE: t.withClient(func(cmd *cobra.Command, c *client.Client, paths []string) error {
			w := newWriter(cmd.Context(), c)
			options.Numbered = cmd.Flags().Changed("first-id")
			for _, path := range paths {
				before := w.inserted
				if err := loadFile(cmd, w, path, options); err != nil {
					if failure := c.Flush(cmd.Context()); failure != nil || w.inserted+w.deleted == 0 {
						return errors.Join(failure, err)
					}
					return fmt.Errorf("%w (stopped after sending %s)", err, w.summary())
				}
				options.FirstID += int64(w.inserted - before)
			}
			return t.finish(cmd, w, wait)
		}),
	}
	cmd.Flags().StringVar(&options.Format, "format", "", strings.Join(pointfile.Formats(), ", ")+" (default: by the file's name)")
	cmd.Flags().Int64Var(&options.FirstID, "first-id", 0, "the ID of the first row, where a file has none")
	cmd.Flags().StringVar(&options.IDField, "id-field", "", "the column or field of IDs (default: id)")
	cmd.Flags().StringSliceVar(&options.VectorFields, "vector-field", nil, "that of vectors, or a column for each dimension (default: vector, embedding, or numbered columns)")
	cmd.Flags().BoolVar(&options.NoHeader, "no-header", false, "a table has only rows of numbers, each perhaps after an ID that is no number")
	waitFlag(cmd, &wait)
	return cmd
}

// meter counts the bytes that are read of a file.
type meter struct {
	*os.File
	read atomic.Int64
}

func (m *meter) Read(b []byte) (int, error) {
	n, err := m.File.Read(b)
	m.read.Add(int64(n))
	return n, err
}

func (m *meter) ReadAt(b []byte, offset int64) (int, error) {
	m.read.Add(int64(len(b)))
	return m.File.ReadAt(b, offset)
}

func loadFile(cmd *cobra.Command, w *writer, path string, options pointfile.Options) (err error) {
	name, in := "standard input", &meter{File: os.Stdin}
	if path != "-" {
		if in.File, err = os.Open(path); err != nil {
			return err
		}
		defer in.Close()
		name = path
	}
	if info, err := in.Stat(); err == nil && info.Mode().IsRegular() {
		options.Size = info.Size()
	}
	bar := newProgress(cmd.ErrOrStderr())
	defer bar.clear()
	return pointfile.Read(in, name, options, func(e *wire.Event) error {
		if bar.due() {
			share := -1.0
			if options.Size > 0 {
				share = float64(in.read.Load()) / float64(options.Size)
			}
			bar.show(share, w.summary())
		}
		return w.write(cmd.Context(), e)
	})
}
