package ingester

import (
	"context"
	"errors"
	"log/slog"
	"runtime"
	"slices"
	"time"

	"github.com/freshet/freshet/internal/engine"
	"github.com/freshet/freshet/internal/store"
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

func (l *loop) startMerge(ctx context.Context) {
	threads := l.threads()
	slog.Info("merge started", "changes", l.engine.Unmerged(), "lti_points", l.engine.LTI.Len(), "threads", threads)
	ctx, l.cancel = context.WithCancel(ctx)
	running, finished := l.engine.StartMerge(), make(chan struct{})
	l.running, l.finished, l.started = running, finished, time.Now()
	go func() {
		defer close(finished)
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
	result, served := &l.running.Result, l.served
	l.served = nil
	err := l.endMerge()
	if err == nil {
		details := []any{"lti_points", l.engine.LTI.Len(), "inserted", result.Inserted, "deleted", result.Deleted}
		for _, phase := range result.Phases {
			details = append(details, phase.Name, phase.Time.Round(time.Millisecond))
			l.metrics.phaseSeconds.WithLabelValues(phase.Name).Add(phase.Time.Seconds())
		}
		slog.Info("merge finished", append(details, "took", time.Since(l.started).Round(time.Millisecond))...)
		l.backoff, l.merged = 0, append(l.merged, served...)
		l.snapshot(ctx)
		return nil
	}
	for _, request := range served {
		request.done <- err
	}
	if errors.Is(err, store.ErrDamaged) {
		return err
	}
	if ctx.Err() == nil {
		l.backoff = min(max(2*l.backoff, retryDelay), time.Minute)
		l.pause = time.After(l.backoff)
		l.metrics.failures.WithLabelValues("merge").Inc()
		slog.Error("a merge failed, and will be tried again", "error", err, "in", l.backoff)
	}
	return nil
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
