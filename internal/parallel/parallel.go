// Package parallel spreads a loop over a set number of threads, and lets a long one give way.
package parallel

import (
	"context"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
)

// For calls body for each i below n, from at most threads goroutines, which it numbers so
// that each can own scratch space. It stops at the first error or when ctx ends.
func For(ctx context.Context, n, threads int, body func(thread, i int) error) error {
	threads = max(min(threads, n), 1)
	// Runs of neighbouring items share what they read; short ones keep the threads level.
	run := min(max(n/(threads*16), 1), 256)
	group, ctx := errgroup.WithContext(ctx)
	var next atomic.Int64
	for thread := range threads {
		group.Go(func() error {
			for {
				end := int(next.Add(int64(run)))
				if end-run >= n || ctx.Err() != nil {
					return ctx.Err()
				}
				for i := end - run; i < min(end, n); i++ {
					if err := body(thread, i); err != nil {
						return err
					}
				}
			}
		})
	}
	return group.Wait()
}
