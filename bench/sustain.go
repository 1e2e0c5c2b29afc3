package main

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/spf13/cobra"
)

func (b *bench) sustainCommand() *cobra.Command {
	var turns int
	cmd := b.command("sustain", "Compare deletes and inserts from Kafka, merges included, with DiskANN's in memory", func(ctx context.Context, d *dataset) (any, error) {
		s, err := b.startSystem(ctx, d, true, "FRESHET_DISK_MODE=direct")
		if err != nil {
			return nil, err
		}
		defer s.close()
		ps, err := b.peers(d)
		if err != nil {
			return nil, err
		}
		defer ps.close()
		p, _, err := ps.built(ctx, "diskann-memory", true)
		if err != nil {
			return nil, err
		}
		// A turn is about what the ingester takes into one merge, and the peer consolidates once.
		random, n := rand.New(rand.NewPCG(4, 4)), d.base.Len()
		var result struct{ Freshet, Peer []float64 }
		for range turns {
			rows, start := random.Perm(n)[:n/16], time.Now()
			if err := s.churn(ctx, rows); err != nil {
				return nil, err
			}
			ours := time.Since(start).Seconds()
			deleting, err := p.change("delete", rows)
			if err != nil {
				return nil, err
			}
			inserting, err := p.change("insert", rows, rows)
			if err != nil {
				return nil, err
			}
			b.logf("%d deletes and as many inserts: Freshet %.1f s; DiskANN %.1f s to delete and %.1f s to insert", len(rows), ours, deleting, inserting)
			result.Freshet = append(result.Freshet, float64(2*len(rows))/ours)
			result.Peer = append(result.Peer, float64(2*len(rows))/(deleting+inserting))
		}
		b.logf("events/s: Freshet %s, DiskANN %s; ratio %s", spreadOf(result.Freshet).format(0), spreadOf(result.Peer).format(0), ratios(result.Freshet, result.Peer).format(2))
		return result, nil
	})
	cmd.Flags().IntVar(&turns, "turns", 3, "of each index")
	return cmd
}
