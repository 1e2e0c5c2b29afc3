// Package parallel spreads a loop over a set number of threads.
package parallel

import (
	"context"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
)

type backgroundKey struct{}

// Background returns a context under which the threads of For give way to others on the machine.
func Background(ctx context.Context) context.Context {
	return context.WithValue(ctx, backgroundKey{}, true)
}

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
			if ctx.Value(backgroundKey{}) != nil {
				giveWay()
			}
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

// Do runs one step as For would, so that it too gives way under a Background context.
func Do(ctx context.Context, step func() error) error {
	return For(ctx, 1, 1, func(int, int) error { return step() })
}
