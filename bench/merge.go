package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"runtime"
	"runtime/debug"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/freshet/freshet/internal/rig"
)

// mergeRun is one timed merge.
type mergeRun struct {
	Threads, List                 int
	Seconds                       float64
	Phases                        map[string]float64
	Written, IndexBytes, PeakRise int64
}

func (b *bench) mergeCommand() *cobra.Command {
	var threads []int
	var share float64
	var withPeer bool
	cmd := b.command("merge", "Time a merge by phase and threads, beside DiskANN's disk build", func(ctx context.Context, d *dataset) (any, error) {
		dir, remove, err := b.copyOf(ctx, d, asLTI)
		if err != nil {
			return nil, err
		}
		defer remove()
		l, err := openLocal(ctx, d, dir, engineOptions())
		if err != nil {
			return nil, err
		}
		defer l.Close()
		var result struct {
			Runs         []mergeRun
			BuildSeconds float64
		}
		// Each merge deletes some points and inserts those that the one before it deleted.
		order, size := rand.New(rand.NewPCG(2, 2)).Perm(d.base.Len()), int(share/100*float64(d.base.Len()))
		var absent []int
		for i, n := range append([]int{runtime.GOMAXPROCS(0)}, threads...) {
			leaving := order[i*size:][:size]
			run, err := l.timeMerge(ctx, absent, leaving, n)
			if absent = leaving; err != nil {
				return nil, err
			}
			if i > 0 {
				result.Runs = append(result.Runs, run)
				b.logf("%d inserts and %d deletes on %d threads: %.2f s %s with a list of %d; wrote %.2f times the index; memory rose by %d MiB",
					size, size, n, run.Seconds, formatPhases(run.Phases), run.List, float64(run.Written)/float64(run.IndexBytes), run.PeakRise>>20)
			}
		}
		if withPeer {
			ps, err := b.peers(d)
			if err != nil {
				return nil, err
			}
			defer ps.close()
			if _, result.BuildSeconds, err = ps.built(ctx, "diskann-disk", false); err != nil {
				return nil, err
			}
			for _, run := range result.Runs {
				if run.Threads == runtime.GOMAXPROCS(0) {
					b.logf("a merge took %.1f%% of that", 100*run.Seconds/result.BuildSeconds)
				}
			}
		}
		return result, nil
	})
	cmd.Flags().IntSliceVar(&threads, "threads", []int{1, 2, 2, 2}, "of each merge")
	cmd.Flags().Float64Var(&share, "percent", 3.75, "of the points that a merge inserts, and that it deletes")
	cmd.Flags().BoolVar(&withPeer, "peer", true, "time DiskANN's build too")
	return cmd
}

func (l *local) timeMerge(ctx context.Context, inserts, deletes []int, threads int) (run mergeRun, err error) {
	if err := l.insert(ctx, inserts); err != nil {
		return run, err
	}
	if err := l.delete(ctx, deletes); err != nil {
		return run, err
	}
	debug.FreeOSMemory()
	const resetPeak = "5"
	if err := os.WriteFile("/proc/self/clear_refs", []byte(resetPeak), 0); err != nil {
		return run, err
	}
	before, _, _ := rig.Memory(os.Getpid())
	written, start := bytesWritten(), time.Now()
	m, err := l.merge(ctx, threads)
	if err != nil {
		return run, err
	}
	if m.Result.Inserted != len(inserts) || m.Result.Deleted != len(deletes) {
		return run, fmt.Errorf("the merge inserted %d points and deleted %d", m.Result.Inserted, m.Result.Deleted)
	}
	run = mergeRun{Threads: threads, List: m.Result.List, Seconds: time.Since(start).Seconds(), Written: bytesWritten() - written, IndexBytes: l.DiskBytes, Phases: map[string]float64{}}
	for _, phase := range m.Result.Phases {
		run.Phases[phase.Name] = phase.Time.Seconds()
	}
	_, peak, err := rig.Memory(os.Getpid())
	run.PeakRise = peak - before
	return run, err
}

func bytesWritten() (n int64) {
	counts, _ := os.ReadFile("/proc/self/io")
	for line := range strings.Lines(string(counts)) {
		_, _ = fmt.Sscanf(line, "wchar: %d", &n)
	}
	return n
}

func formatPhases(p map[string]float64) string {
	return fmt.Sprintf("(quantize %.2f, delete %.2f, insert %.2f, patch %.2f)", p["quantize"], p["delete"], p["insert"], p["patch"])
}
