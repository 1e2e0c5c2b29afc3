package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/freshet/freshet/internal/disk"
)

// beamed is DiskANN's disk index at one beam width.
type beamed struct {
	*peer
	width int
}

func (b beamed) search(k, effort, threads int) ([]uint32, float64, error) {
	b.beam = b.width
	return b.peer.search(k, effort, threads)
}

func (b *bench) diskCommand() *cobra.Command {
	var turns int
	var threads, beams []int
	cmd := b.command("disk", "Compare searches with O_DIRECT at 95% 5-recall@5", func(ctx context.Context, d *dataset) (any, error) {
		r, err := b.openCached(ctx, d, asLTI, disk.Direct)
		if err != nil {
			return nil, err
		}
		defer r.close()
		c := &contest{K: 5, bench: b, data: d}
		ours, err := c.add(asLTI, r)
		if err != nil {
			return nil, err
		}
		b.logf("%s: %.1f page reads and %.0f distances a search (%s)", asLTI, r.reads, r.distances, r.LTI.Access())
		if len(beams) > 0 {
			ps, err := b.peers(d)
			if err != nil {
				return nil, err
			}
			defer ps.close()
			p, _, err := ps.built(ctx, "diskann-disk", true)
			for i := 0; err == nil && i < len(beams); i++ {
				_, err = c.add(fmt.Sprint("diskann-disk, beam ", beams[i]), beamed{p, beams[i]})
			}
			if err != nil {
				return nil, err
			}
		}
		// Each thread runs one search at a time, so mean latency is threads over rate.
		for _, n := range threads {
			if err := c.run(turns, n, ours); err != nil {
				return nil, err
			}
		}
		return c, nil
	})
	cmd.Flags().IntVar(&turns, "turns", 5, "of each index")
	cmd.Flags().IntSliceVar(&threads, "threads", []int{1, 2, 8}, "searches at a time")
	cmd.Flags().IntSliceVar(&beams, "beams", []int{2, 4, 8}, "DiskANN's beam widths")
	return cmd
}
