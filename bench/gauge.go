package main

import (
	"context"
	"errors"
	"math/rand/v2"

	"github.com/spf13/cobra"

	"github.com/freshet/freshet/client"
)

func (b *bench) gaugeCommand() *cobra.Command {
	return b.command("gauge", "Compare the recall that the index reports with that of real queries, with the defaults", func(ctx context.Context, d *dataset) (any, error) {
		s, err := b.startSystem(ctx, d, true)
		if err != nil {
			return nil, err
		}
		defer s.close()
		if err := s.churn(ctx, rand.New(rand.NewPCG(6, 6)).Perm(d.base.Len())[:d.base.Len()/500]); err != nil {
			return nil, err
		}
		results := map[string][]quality{}
		for _, mode := range []string{"direct", "mmap"} {
			if err := s.restartQuery(ctx, "FRESHET_DISK_MODE="+mode); err != nil {
				return nil, err
			}
			status, err := s.gauged(ctx)
			if err != nil {
				return nil, err
			}
			for _, k := range churnKs {
				q, err := s.searchAll(ctx, k, 0)
				if results[mode] = append(results[mode], q); err != nil {
					return nil, err
				}
			}
			q := results[mode]
			b.logf("%s: the gauge says %.1f%% at list %d; real queries get %.1f%% in %.1f reads (%.1f%% at k = 1, %.1f%% at k = 100)",
				mode, 100*status.Recall, status.SearchList, 100*q[1].Recall, q[1].Reads, 100*q[0].Recall, 100*q[2].Recall)
		}
		return results, nil
	})
}

// gauged waits until the query process has measured its LTI.
func (s *system) gauged(ctx context.Context) (status *client.Status, err error) {
	err = s.query.Until(ctx, func() error {
		if status, err = s.client.Status(ctx, client.Strong); err == nil && (status.SearchList == 0 || status.Stale) {
			return errors.New("the LTI has not been measured")
		}
		return err
	})
	return status, err
}
