package cli

import (
	"bufio"
	"errors"
	"fmt"
	"io/fs"

	"github.com/spf13/cobra"

	"github.com/freshet/freshet/internal/backup"
	"github.com/freshet/freshet/internal/check"
	"github.com/freshet/freshet/internal/manifest"
	"github.com/freshet/freshet/internal/points"
	"github.com/freshet/freshet/internal/vfs"
	"github.com/freshet/freshet/internal/wire"
)

// The commands of this file work on the data directory, and need neither Kafka nor NATS.

// index returns the directory that args name, or else the data directory, if it holds an index.
func (t *tool) index(args []string) (vfs.Disk, error) {
	dir := vfs.Disk(append(args, t.settings.DataDir)[0])
	if _, err := manifest.Read(dir); !errors.Is(err, fs.ErrNotExist) {
		return dir, err
	}
	if err := manifest.Absent(dir); err != nil {
		return dir, err
	}
	return dir, fmt.Errorf("%s holds no index; see FRESHET_DATA_DIR", dir)
}

func (t *tool) report(cmd *cobra.Command, dir vfs.Disk, r check.Report) error {
	m := r.Manifest
	if t.json {
		return printJSON(cmd, map[string]any{"directory": dir, "points": r.Points, "bytes": m.Size(), "offsets": m.Positions.Offsets()})
	}
	fmt.Fprintf(cmd.OutOrStdout(), "%s is sound: %s in %.1f MiB, up to the offsets %v of topic %s.\n",
		dir, count(r.Points, "point"), float64(m.Size())/(1<<20), m.Positions.Offsets(), m.Topic)
	return nil
}

func (t *tool) check() *cobra.Command {
	return &cobra.Command{
		Use: "check [DIRECTORY]", Short: "Verify the files, graphs and counts of an index, running or not", Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			dir, err := t.index(args)
			if err != nil {
				return err
			}
			report, err := check.Dir(cmd.Context(), dir, nil)
			if err != nil {
				return err
			}
			return t.report(cmd, dir, report)
		},
	}
}

func (t *tool) copy(cmd *cobra.Command, source []string, to vfs.Disk) error {
	from, err := t.index(source)
	if err != nil {
		return err
	}
	lock, err := to.Lock()
	if errors.Is(err, vfs.ErrLocked) {
		return fmt.Errorf("%w; stop its ingester first", err)
	} else if err != nil {
		return err
	}
	defer lock.Close()
	report, err := backup.Copy(cmd.Context(), from, to)
	if err != nil {
		return err
	}
	return t.report(cmd, to, report)
}

func (t *tool) backup() *cobra.Command {
	return &cobra.Command{
		Use: "backup DIRECTORY", Short: "Copy the last snapshot of a running index to a new directory", Args: cobra.ExactArgs(1),
		Example: "  freshet backup /backups/monday",
		RunE:    func(cmd *cobra.Command, args []string) error { return t.copy(cmd, nil, vfs.Disk(args[0])) },
	}
}

func (t *tool) restore() *cobra.Command {
	return &cobra.Command{
		Use: "restore DIRECTORY", Short: "Copy a backup into an empty data directory; the ingester replays the rest", Args: cobra.ExactArgs(1),
		Example: "  freshet restore /backups/monday",
		RunE:    func(cmd *cobra.Command, args []string) error { return t.copy(cmd, args, vfs.Disk(t.settings.DataDir)) },
	}
}

func (t *tool) export() *cobra.Command {
	return &cobra.Command{
		Use: "export [DIRECTORY]", Short: "Print the live points of the last snapshot as JSON Lines, which load reads", Args: cobra.MaximumNArgs(1),
		Example: "  freshet export > points.jsonl",
		RunE: func(cmd *cobra.Command, args []string) error {
			dir, err := t.index(args)
			if err != nil {
				return err
			}
			out := bufio.NewWriterSize(cmd.OutOrStdout(), 256<<10)
			_, err = check.Dir(cmd.Context(), dir, func(vector []float32, _ []byte, r points.Record) error {
				_, err := out.Write((&wire.Event{ID: r.ID, Vector: vector, Attributes: r.Attributes}).AppendLine(out.AvailableBuffer()))
				return err
			})
			if err != nil {
				return err
			}
			return out.Flush()
		},
	}
}
