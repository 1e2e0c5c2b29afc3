package main

import (
	"context"
	"slices"

	"github.com/spf13/cobra"

	"github.com/freshet/freshet/internal/disk"
)

func (b *bench) searchCommand() *cobra.Command {
	var names []string
	var turns int
	var curves bool
	cmd := b.command("search", "Compare searches in RAM at 95% recall@10", func(ctx context.Context, d *dataset) (any, error) {
		ps, err := b.peers(d)
		if err != nil {
			return nil, err
		}
		defer ps.close()
		c := &contest{K: 10, bench: b, data: d}
		for _, name := range names {
			if name == asTemp || name == asLTI {
				r, err := b.openCached(ctx, d, name, disk.Mmap)
				if err != nil {
					return nil, err
				}
				defer r.close()
				if _, err := c.add(name, r); err != nil {
					return nil, err
				}
				b.logf("%s: %.0f distances a search", name, r.distances)
				continue
			}
			p, _, err := ps.built(ctx, name, true)
			if err == nil {
				_, err = c.add(name, p)
			}
			if err != nil {
				b.logf("left out: %v", err)
			}
		}
		if len(c.Contenders) == 0 || turns == 0 {
			return c, ctx.Err()
		}
		reference := c.Contenders[max(slices.IndexFunc(c.Contenders, func(c *contender) bool { return c.Name == "hnswlib" }), 0)]
		for _, threads := range []int{1, 2} {
			if err := c.run(turns, threads, reference); err != nil {
				return nil, err
			}
		}
		if curves {
			err = c.trace()
		}
		return c, err
	})
	cmd.Flags().StringSliceVar(&names, "indexes", []string{asTemp, asLTI, "hnswlib", "faiss", "faiss-8bit", "usearch", "svs", "diskann-memory"}, "which to compare")
	cmd.Flags().IntVar(&turns, "turns", 5, "of each index; 0 only builds them")
	cmd.Flags().BoolVar(&curves, "curves", false, "also trace recall against speed, for the plot")
	return cmd
}
