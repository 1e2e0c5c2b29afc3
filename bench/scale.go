package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/freshet/freshet/internal/vector"
)

// stage is an index at one size. Peaks are of the time since the stage before it.
type stage struct {
	Points                        int
	LoadSeconds, MergeSeconds     float64
	IngesterSeconds, QuerySeconds float64 // from a SIGKILL until ready
	DiskBytes                     int64
	IngesterPeak, QueryPeak       int64
	QueryBytes                    int64 // with nothing unmerged
	Default, Tuned                quality
}

func (b *bench) scaleCommand() *cobra.Command {
	var sizes []int
	var settings []string
	cmd := b.command("scale", "Grow one index past its memory budget, and measure it at each size", func(ctx context.Context, d *dataset) (any, error) {
		if len(sizes) == 0 || !slices.IsSorted(sizes) {
			return nil, errors.New("--sizes must ascend")
		}
		all, err := mirrored(&d.base, slices.Max(sizes))
		if err != nil {
			return nil, err
		}
		s, err := b.startSystem(ctx, d, false, append(settings, "FRESHET_DISK_MODE=direct")...)
		if err != nil {
			return nil, err
		}
		defer s.close()
		var stages []stage
		from := 0
		for _, n := range sizes {
			d.base = d.space.Matrix(all[:n*d.base.Stride])
			st := stage{Points: n}
			if err := st.measure(ctx, s, from); err != nil {
				return nil, err
			}
			b.logf("%d points: loaded at %.0f a second; %d MiB on disk; peaks: ingester %d MiB, query %d MiB (%d at rest)",
				n, float64(n-from)/st.LoadSeconds, st.DiskBytes>>20, st.IngesterPeak>>20, st.QueryPeak>>20, st.QueryBytes>>20)
			b.logf("  a merge that replaces 1%%: %.1f s; ready after SIGKILL: ingester %.2f s, query %.2f s", st.MergeSeconds, st.IngesterSeconds, st.QuerySeconds)
			b.logf("  95%% 5-recall@5 in %.1f page reads; by default, recall@10 of %.1f%% in %.1f", st.Tuned.Reads, 100*st.Default.Recall, st.Default.Reads)
			stages, from = append(stages, st), n
		}
		return stages, nil
	})
	cmd.Flags().IntSliceVar(&sizes, "sizes", []int{100_000, 1_000_000, 10_000_000}, "at which to measure; past the set's own, its mirror images are added")
	cmd.Flags().StringSliceVar(&settings, "settings", []string{"FRESHET_MEMORY=1GiB", "FRESHET_GRAPH_DEGREE=32", "FRESHET_BUILD_LIST=50"}, "of both services")
	return cmd
}

// mirrored returns n rows: those of m, and then up to 15 mirror images of each. A SIFT descriptor
// is 4 × 4 cells of 8 directions, and reflecting either gives a distinct point of much the same
// distribution, where noise would give clumps of near copies.
func mirrored(m *vector.Matrix, n int) ([]byte, error) {
	if n <= m.Len() {
		return m.Data, nil
	}
	if m.Stride != 128 || m.Space.Dimension != 128 || n > 16*m.Len() {
		return nil, fmt.Errorf("the set has %d points, and only SIFT descriptors can be multiplied, by up to 16", m.Len())
	}
	data := make([]byte, 0, n*m.Stride)
	for i := range n {
		row, image := m.Row(uint32(i%m.Len())), i/m.Len()
		for at := range row {
			x, y, direction := (at/8%4)^(3*(image&1)), (at/32)^(3*(image>>1&1)), at%8
			if image&4 != 0 {
				direction = -direction & 7
			}
			if image&8 != 0 {
				x, y = y, x
			}
			data = append(data, row[32*y+8*x+direction])
		}
	}
	return data, nil
}

func (st *stage) measure(ctx context.Context, s *system, from int) (err error) {
	start := time.Now()
	if err := s.insert(ctx, sequence(from, st.Points)); err != nil {
		return err
	}
	if _, err := s.merge(ctx, st.Points); err != nil {
		return err
	}
	st.LoadSeconds = time.Since(start).Seconds()
	order, share := rand.New(rand.NewPCG(6, 6)).Perm(st.Points), st.Points/100
	if err := s.churn(ctx, order[:share]); err != nil {
		return err
	}

	// The second cycle is interrupted, so that recovery has TempIndexes to load.
	rows := order[share:][:share]
	if err := errors.Join(s.delete(ctx, rows), s.insert(ctx, rows), s.settle(ctx), st.notePeaks(s)); err != nil {
		return err
	}
	if st.IngesterSeconds, err = s.crash(ctx, &s.ingester, "ingester"); err != nil {
		return err
	}
	if st.QuerySeconds, err = s.crash(ctx, &s.query, "query"); err != nil {
		return err
	}
	start = time.Now()
	if _, err := s.merge(ctx, st.Points); err != nil {
		return err
	}
	st.MergeSeconds = time.Since(start).Seconds()
	return st.measureRest(ctx, s)
}

func (st *stage) measureRest(ctx context.Context, s *system) (err error) {
	if s.truth, err = s.exactTruth(ctx, nil); err != nil {
		return err
	}
	if _, err := s.gauged(ctx); err != nil {
		return err
	}
	if st.Default, err = s.searchAll(ctx, 10, 0); err != nil {
		return err
	}
	if st.Tuned, err = s.tune(ctx, 5); err != nil {
		return err
	}
	if st.QueryBytes, err = s.busyMemory(ctx); err != nil {
		return err
	}
	disk, err := s.ingester.Metric(ctx, "freshet_ingester_disk_bytes")
	st.DiskBytes = int64(disk)
	return errors.Join(err, st.notePeaks(s))
}

func (st *stage) notePeaks(s *system) error {
	_, ingester, err1 := s.ingester.Memory()
	_, query, err2 := s.query.Memory()
	st.IngesterPeak, st.QueryPeak = max(st.IngesterPeak, ingester), max(st.QueryPeak, query)
	return errors.Join(err1, err2)
}
