package ingester

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/freshet/freshet/consumer"
	"github.com/freshet/freshet/internal/engine"
	"github.com/freshet/freshet/offsets"
)

const (
	// A snapshot after this many events keeps the tails of query processes short.
	snapshotEvents = 8192
	retryDelay     = time.Second
)

// loop is the state of the one goroutine that drives the engine.
type loop struct {
	*Service
	engine    *engine.Engine
	source    *consumer.Consumer
	committer *offsets.Committer
	letters   *deadLetters
	merges

	settled  offsets.Positions
	unsaved  int              // events since the last snapshot
	due      <-chan time.Time // nil while the last snapshot is current
	notUntil time.Time        // of a snapshot by volume
	failing  bool             // the last snapshot failed
}

func (l *loop) run(ctx context.Context) error {
	defer l.abandonMerge()
	l.snapshot(ctx) // which ties a new index to its topic
	for {
		l.planMerge(ctx)
		batches := l.source.Batches()
		stalled := l.failing || l.engine.Full()
		if stalled {
			batches = nil // Kafka is the buffer
		}
		l.metrics.observe(l.engine)
		l.metrics.stalled.Set(truth(stalled))

		var err error
		select {
		case batch, open := <-batches:
			if !open {
				return l.stop(l.source.Err())
			}
			err = l.apply(ctx, batch)
		case <-l.due:
			l.snapshot(ctx)
		case <-l.finished:
			err = l.finishMerge(ctx)
		case <-l.pause:
			l.pause = nil
		case request := <-l.requests:
			l.waiting = append(l.waiting, request)
		case <-ctx.Done():
			return l.stop(nil)
		}
		if err != nil {
			return err
		}
	}
}

// stop saves what was applied, which is sound whatever is wrong with the log after it.
func (l *loop) stop(cause error) error {
	if errors.Is(cause, context.Canceled) {
		cause = nil
	}
	l.abandonMerge()
	if l.due != nil {
		cause = errors.Join(cause, l.save(context.Background()))
	}
	if cause == nil {
		slog.Info("the ingester stopped", "points", l.engine.Points())
	}
	return cause
}

func (l *loop) apply(ctx context.Context, batch *consumer.Batch) error {
	e := l.engine
	// Until query processes have the dimension, they follow snapshots alone.
	urgent := e.Space == nil
	if urgent && batch.Space != nil {
		e.SetSpace(batch.Space)
		slog.Warn("took the dimension from the first valid event; set FRESHET_DIMENSION, since which is first depends on timing", "dimension", e.Space.Dimension)
	}
	strays := e.Strays
	// A batch is short, and one that is half applied can be in no snapshot.
	if err := e.Apply(context.WithoutCancel(ctx), batch.Changes); err != nil {
		return err
	}
	e.Next.Positions, e.Next.Through, l.settled = batch.Positions, batch.Through.UnixMilli(), batch.Settled
	e.Next.Rejected += int64(len(batch.Rejected))
	l.letters.reject(batch.Rejected)
	l.metrics.applied(batch, e.Strays-strays)

	if l.unsaved += len(batch.Changes); urgent || l.letters.crowded() || l.unsaved >= snapshotEvents && time.Now().After(l.notUntil) {
		l.snapshot(ctx)
	} else if l.due == nil {
		l.due = time.After(l.settings.SnapshotInterval)
	}
	return nil
}

// snapshot tries until it succeeds, with ingestion at a stand, so that a disk that was full
// needs only room.
func (l *loop) snapshot(ctx context.Context) {
	err := l.save(ctx)
	l.report(err)
	if err != nil {
		if !l.failing && ctx.Err() == nil {
			slog.Error("a snapshot failed; ingestion waits, and it is tried again each second", "error", err)
		}
		l.metrics.failures.WithLabelValues("snapshot").Inc()
		l.due, l.failing = time.After(retryDelay), true
		return
	}
	if l.failing {
		slog.Info("snapshots work again")
	}
	l.due, l.failing, l.unsaved = nil, false, 0
	l.answerMerged()
}

func (l *loop) save(ctx context.Context) error {
	start, e := time.Now(), l.engine
	if err := l.letters.flush(ctx); err != nil {
		return err
	}
	e.Forget(e.Next.Positions, l.settled)
	if err := e.Snapshot(); err != nil {
		return err
	}
	l.committer.Commit(e.Next.Positions)
	took := time.Since(start)
	l.notUntil = time.Now().Add(20 * took)
	l.metrics.saved(e, took)
	slog.Debug("snapshot", "points", e.Points(), "took", took)
	return nil
}
