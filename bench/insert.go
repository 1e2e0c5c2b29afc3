package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/freshet/freshet/internal/disk"
)

func (b *bench) insertCommand() *cobra.Command {
	var turns int
	cmd := b.command("insert", "Compare inserts into an in-memory graph, and the graphs that they make", func(ctx context.Context, d *dataset) (any, error) {
		ps, err := b.peers(d)
		if err != nil {
			return nil, err
		}
		defer ps.close()
		names, rates, built := []string{asTemp, "hnswlib", "diskann-memory"}, map[string][]float64{}, map[string]*peer{}
		for range turns {
			for _, name := range names {
				var seconds float64
				if name == asTemp {
					seconds, err = b.build(ctx, d, name)
				} else {
					if built[name] != nil {
						built[name].close()
					}
					built[name], seconds, err = ps.built(ctx, name, false)
				}
				if err != nil {
					return nil, err
				}
				rates[name] = append(rates[name], float64(d.base.Len())/seconds)
			}
		}
		r, err := b.openCached(ctx, d, asTemp, disk.Mmap)
		if err != nil {
			return nil, err
		}
		defer r.close()
		// A fast build of a poor graph would need a longer list than the others for equal recall.
		c := &contest{K: 10, bench: b, data: d}
		b.logf("inserts/s, the TempIndex's ratio to that, and the list that gives 95%% recall@10")
		for _, name := range names {
			var s searcher = r
			if name != asTemp {
				s = built[name]
			}
			added, err := c.add(name, s)
			if err != nil {
				return nil, err
			}
			b.logf("  %-16s %-26s %-22s %d", name, spreadOf(rates[name]).format(0), ratios(rates[asTemp], rates[name]).format(2), added.Effort)
		}
		return rates, nil
	})
	cmd.Flags().IntVar(&turns, "turns", 3, "builds of each index")
	return cmd
}
