package ingester

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/freshet/freshet/internal/engine"
	"github.com/freshet/freshet/internal/manifest"
	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/store"
	"github.com/freshet/freshet/internal/wire"
)

// merges is the loop's state of background merges.
type merges struct {
	running  *engine.Merge
	started  time.Time
	cancel   context.CancelFunc
	finished chan struct{}    // nil unless one is running
	pause    <-chan time.Time // after a failure
	backoff  time.Duration

	// A request waits for its events, is served by a merge, and is answered at a snapshot.
	waiting, served, merged []*mergeRequest
}

func (l *loop) planMerge(ctx context.Context) {
	if l.running != nil || l.pause != nil || l.failing {
		return
	}
	l.waiting = slices.DeleteFunc(l.waiting, func(r *mergeRequest) bool {
		arrived := l.engine.Next.Positions.Lag(r.ends) == 0
		if arrived {
			l.served = append(l.served, r)
		}
		return arrived
	})
	switch {
	case l.engine.MergeDue(), len(l.served) > 0 && l.engine.Unmerged() > 0:
		l.startMerge(ctx)
	case len(l.served) > 0:
		l.merged, l.served = append(l.merged, l.served...), nil
		l.snapshot(ctx)
	}
}

// threads leaves half the cores to inserts and searches, unless the log is so far ahead
// that ingestion will stand waiting for this merge.
func (l *loop) threads() int {
	if l.settings.MergeThreads > 0 {
		return l.settings.MergeThreads
	}
	cores := runtime.GOMAXPROCS(0)
	if l.engine.Next.Positions.Lag(l.source.Health().Log.Ends) > int64(l.engine.Unmerged()/4) {
		return cores
	}
	return max(cores/2, 1)
}

// checkRoom spares a merge that would fill the disk, and so stop snapshots too.
func (l *loop) checkRoom() error {
	free, err := l.dir.Free()
	if need := l.engine.MergeBytes(); err == nil && free < need {
		return fmt.Errorf("the merge was not started: it needs about %v in %s, which has %v free: %w", memory.Size(need), l.dir, memory.Size(free), syscall.ENOSPC)
	}
	return nil
}

// noteProgress keeps query processes told of a merge, until the result is called.
func (l *loop) noteProgress() (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var noting sync.WaitGroup
	noting.Go(func() {
		defer manifest.NoteProgress(l.dir, wire.MergeProgress{})
		for ticks := time.Tick(manifest.ProgressInterval); ; {
			progress := *l.metrics.progress.Load()
			progress.Phase = cmp.Or(progress.Phase, "start")
			manifest.NoteProgress(l.dir, progress)
			select {
			case <-ticks:
			case <-ctx.Done():
				return
			}
		}
	})
	return func() {
		cancel()
		noting.Wait()
	}
}

func (l *loop) startMerge(ctx context.Context) {
	if err := l.checkRoom(); err != nil {
		l.failMerge(ctx, err)
		return
	}
	if l.engine.Cramped() {
		slog.Warn("the index has outgrown FRESHET_MEMORY, so merges are small and the budget may not hold; raise it, lower FRESHET_PQ_BYTES or add shards")
	}
	threads := l.threads()
	slog.Info("merge started", "changes", l.engine.Unmerged(), "lti_points", l.engine.LTI.Len(), "threads", threads)
	ctx, l.cancel = context.WithCancel(ctx)
	running, finished := l.engine.StartMerge(), make(chan struct{})
	l.running, l.finished, l.started = running, finished, time.Now()
	go func() {
		defer close(finished)
		defer l.noteProgress()()
		defer l.metrics.advance("", 0)
		running.Run(ctx, threads, l.metrics.advance)
	}()
}

func (l *loop) endMerge() error {
	l.cancel()
	<-l.finished
	l.running, l.finished = nil, nil
	return l.engine.FinishMerge()
}

// finishMerge returns only the errors that no later try can get past.
func (l *loop) finishMerge(ctx context.Context) error {
	result := &l.running.Result
	err := l.endMerge()
	if err == nil {
		details := []any{"lti_points", l.engine.LTI.Len(), "inserted", result.Inserted, "deleted", result.Deleted, "list", result.List}
		for _, phase := range result.Phases {
			details = append(details, phase.Name, phase.Time.Round(time.Millisecond))
			l.metrics.phaseSeconds.WithLabelValues(phase.Name).Add(phase.Time.Seconds())
		}
		slog.Info("merge finished", append(details, "took", time.Since(l.started).Round(time.Millisecond))...)
		l.backoff, l.merged, l.served = 0, append(l.merged, l.served...), nil
		l.snapshot(ctx)
		return nil
	}
	if l.failMerge(ctx, err); errors.Is(err, store.ErrDamaged) {
		return err
	}
	return nil
}

func (l *loop) failMerge(ctx context.Context, err error) {
	for _, request := range l.served {
		request.done <- err
	}
	if l.served = nil; ctx.Err() == nil && !errors.Is(err, store.ErrDamaged) {
		l.backoff = min(max(2*l.backoff, retryDelay), time.Minute)
		l.pause = time.After(l.backoff)
		l.metrics.failures.WithLabelValues("merge").Inc()
		slog.Error("a merge failed, and will be tried again", "error", err, "in", l.backoff)
	}
}

func (l *loop) answerMerged() {
	for _, request := range l.merged {
		request.done <- nil
	}
	l.merged = nil
}

func (l *loop) abandonMerge() {
	if l.running != nil && l.endMerge() == nil {
		l.due = time.After(0) // it had just finished
	}
}
