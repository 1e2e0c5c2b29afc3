// Command bench measures Freshet, alone and beside its peers. bench/run sets up what it needs,
// and docs/benchmarks.md gives the methods.
package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"runtime/pprof"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/freshet/freshet/internal/program"
)

// bench is what all benchmarks share.
type bench struct {
	dir     string
	source  source
	profile string
	label   string
	rebuild bool
	rebuilt map[string]bool
	start   time.Time
}

func main() {
	b := &bench{start: time.Now(), rebuilt: map[string]bool{}}
	root := &cobra.Command{Use: "bench/run", SilenceUsage: true, SilenceErrors: true, CompletionOptions: cobra.CompletionOptions{DisableDefaultCmd: true}}
	flags := root.PersistentFlags()
	flags.StringVar(&b.dir, "dir", os.Getenv("BENCH_DIR"), "holds the sets, the peers, cached indexes and results")
	flags.StringVar(&b.profile, "profile", "", "write a CPU profile here")
	flags.BoolVar(&b.rebuild, "rebuild", false, "build Freshet's cached indexes afresh")
	flags.StringVar(&b.label, "label", "", "add this to the name of the file of results; churn runs whose labels start with + share a plot")
	b.source.flags(flags)
	root.AddCommand(b.serviceCommand(), b.searchCommand(), b.diskCommand(), b.insertCommand(), b.mergeCommand(),
		b.sustainCommand(), b.serveCommand(), b.overloadCommand(), b.churnCommand(), b.runbookCommand(), b.gaugeCommand(), b.filterCommand(),
		b.scaleCommand(), echoCommand())
	program.Exit("bench", root.ExecuteContext(program.Context()))
}

// command makes a benchmark's command. What run returns is saved as JSON.
func (b *bench) command(name, short string, run func(context.Context, *dataset) (any, error)) *cobra.Command {
	return &cobra.Command{Use: name, Short: short, Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error {
		if b.dir == "" {
			return fmt.Errorf("give --dir, or use bench/run")
		}
		d, err := b.source.load(cmd.Context(), b.path("data"))
		if err != nil {
			return err
		}
		b.logf("%s: %d points, %d queries, %d dimensions, %s, %s", d.name, d.base.Len(), d.queries.Len(), d.space.Dimension, d.space.Type, d.space.Metric)
		if b.profile != "" {
			f, err := os.Create(b.profile)
			if err != nil {
				return err
			}
			defer f.Close()
			if err := pprof.StartCPUProfile(f); err != nil {
				return err
			}
			defer pprof.StopCPUProfile()
		}
		result, err := run(cmd.Context(), d)
		if err != nil {
			return err
		}
		text, err := json.MarshalIndent(result, "", " ")
		if err != nil {
			return err
		}
		return os.WriteFile(filepath.Join(b.path("results"), name+"-"+d.name+b.label+".json"), text, 0o644)
	}}
}

// sourceDir returns this program's directory in the checkout.
func sourceDir() string { return cmp.Or(os.Getenv("BENCH_SOURCE"), "bench") }

// path returns a directory under --dir, which it creates. Whoever uses it meets any error.
func (b *bench) path(parts ...string) string {
	dir := filepath.Join(b.dir, filepath.Join(parts...))
	_ = os.MkdirAll(dir, 0o755)
	return dir
}

// scratch returns an empty directory, and a function that removes it.
func (b *bench) scratch() (string, func(), error) {
	dir, err := os.MkdirTemp(b.path("scratch"), "")
	return dir, func() { _ = os.RemoveAll(dir) }, err
}

func (b *bench) logf(format string, args ...any) {
	fmt.Printf("[%4.0fs] %s\n", time.Since(b.start).Seconds(), strings.TrimRight(fmt.Sprintf(format, args...), "\n"))
}
