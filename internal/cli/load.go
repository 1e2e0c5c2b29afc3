package cli

import (
	"errors"
	"fmt"
	"os"
	"strings"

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
		Example: "  freshet load points.jsonl --wait\n  freshet load base.fvecs --first-id 1000000",
		RunE: t.withClient(func(cmd *cobra.Command, c *client.Client, paths []string) error {
			w := newWriter(cmd.Context(), c)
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
	waitFlag(cmd, &wait)
	return cmd
}

func loadFile(cmd *cobra.Command, w *writer, path string, options pointfile.Options) error {
	name, in := "standard input", cmd.InOrStdin()
	if path != "-" {
		f, err := os.Open(path)
		if err != nil {
			return err
		}
		defer f.Close()
		if info, err := f.Stat(); err == nil && info.Mode().IsRegular() {
			options.Size = info.Size()
		}
		name, in = path, f
	}
	return pointfile.Read(in, name, options, func(e *wire.Event) error { return w.write(cmd.Context(), e) })
}
