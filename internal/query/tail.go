package query

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"runtime/debug"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/freshet/freshet/consumer"
	"github.com/freshet/freshet/internal/layers"
	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/points"
	"github.com/freshet/freshet/offsets"
	"github.com/freshet/freshet/replay"
)

const (
	// Every search scans the tail, so by default it ends at this many events or bytes.
	tailEvents = 50_000
	tailBytes  = 128 << 20
	// A tail that a snapshot has left this far behind seeks, and does not read its way there.
	seekDistance = 10_000
	restartDelay = time.Second
)

// tail is the one goroutine that makes states: it lays the events that follow a snapshot
// over it, in a flat layer.
type tail struct {
	*Service
	base  snapshot
	stack *layers.Stack // base and changes

	// What has been read past the base.
	changes    []points.Change
	rejections []address
	bytes      int
	positions  offsets.Positions

	stopGauge func()

	source  *consumer.Consumer
	read    offsets.Positions // by source, which may still be behind base
	failure error
	restart <-chan time.Time
	warn    rate.Sometimes
}

type address struct {
	partition int32
	offset    int64
}

func (s *Service) follow(ctx context.Context, snapshots <-chan snapshot) {
	t := &tail{Service: s, stopGauge: func() {}, warn: rate.Sometimes{Interval: 15 * time.Second}}
	defer t.close()
	for {
		var batches <-chan *consumer.Batch
		if t.source != nil && !t.full() {
			batches = t.source.Batches()
		}
		select {
		case next := <-snapshots:
			t.rebase(next)
		case batch, open := <-batches:
			if open {
				t.extend(batch)
			} else {
				t.fail(t.source.Err())
			}
		case <-t.restart:
			t.restart = nil
		case <-ctx.Done():
		}
		if ctx.Err() != nil {
			return
		}
		t.connect(ctx)
		t.publish()
	}
}

func (t *tail) close() {
	t.stopGauge()
	t.disconnect()
	t.current.replace(nil)
	if t.stack != nil {
		t.base.stack.LTI.Release()
	}
}

func (t *tail) events() int { return len(t.changes) + len(t.rejections) }

func (t *tail) full() bool {
	if limit := t.settings.TailEvents; limit > 0 {
		return t.events() >= limit
	}
	// An event is held twice, as a change and in the layer, whose room doubles.
	return t.events() >= tailEvents || t.bytes >= int(min(tailBytes, memory.Budget()/16))
}

// connect waits for a snapshot that has the dimension: inferred here, it might differ.
func (t *tail) connect(ctx context.Context) {
	if m := t.base.manifest; t.topic != nil && t.source == nil && t.restart == nil && m.Schema.Dimension > 0 {
		t.read, t.failure = t.positions, nil // the consumer's health speaks from here on
		options := replay.Options(m)
		options.From = t.positions
		t.source = t.topic.Start(ctx, options)
	}
}

func (t *tail) disconnect() {
	if t.source != nil {
		t.source.Close()
		t.source = nil
	}
}

func (t *tail) fail(err error) {
	t.warn.Do(func() { slog.Error("the tail stopped; replies are stale", "error", err) })
	t.failure, t.restart = err, time.After(restartDelay)
	t.disconnect()
}

func (t *tail) covered(partition int32, offset int64) bool {
	return offset < t.base.manifest.Positions.Of(int(partition)).Next
}

func (t *tail) extend(batch *consumer.Batch) {
	if err := t.apply(batch.Changes); err != nil {
		t.discard(err)
		return
	}
	for _, rejection := range batch.Rejected {
		if r := rejection.Record; !t.covered(r.Partition, r.Offset) {
			t.rejections = append(t.rejections, address{r.Partition, r.Offset})
		}
	}
	t.read, t.positions = batch.Positions, t.positions.Max(batch.Positions)
	if len(batch.Changes) > 0 {
		oldest := slices.MinFunc(batch.Changes, func(a, b points.Change) int { return cmp.Compare(a.Version.Time, b.Version.Time) })
		t.metrics.freshness.Observe(max(time.Since(time.UnixMilli(oldest.Version.Time)).Seconds(), 0))
	}
}

func (t *tail) apply(changes []points.Change) error {
	for i := range changes {
		if c := &changes[i]; !t.covered(c.Version.Partition, c.Offset) {
			if err := t.stack.Apply(c); err != nil {
				return err
			}
			t.changes = append(t.changes, *c)
			t.bytes += len(c.Row) + len(c.ID) + len(c.Attributes)
		}
	}
	return nil
}

// discard goes back to the snapshot alone, after changes were half applied.
func (t *tail) discard(err error) {
	t.fail(err)
	t.rejections, t.positions = nil, t.base.manifest.Positions
	t.empty()
}

func (t *tail) empty() {
	t.changes, t.bytes, t.stack = nil, 0, t.base.stack.Fork()
	if t.stack.Space != nil {
		t.stack.Push()
	}
}

// rebase moves to a new snapshot. The tail may be ahead of it on one partition and behind
// on another, so its changes are applied again, less those that the snapshot covers.
func (t *tail) rebase(next snapshot) {
	old, changes, m := t.base, t.changes, next.manifest
	if t.base = next; old.stack == nil || old.stack.LTI != next.stack.LTI {
		t.stopGauge()
		t.stopGauge = t.calibrate(next.stack.LTI)
		warnIfOutgrown(m.LTI)
		// The merged layers are garbage once the searches on them end. An idle process would
		// hold their memory for minutes.
		time.AfterFunc(time.Second, debug.FreeOSMemory)
	}
	if old.stack != nil {
		defer old.stack.LTI.Release()
	}
	// A directory that was restored or rebuilt does not continue what the tail has read.
	if was := old.manifest; was == nil || was.Index != m.Index || was.Schema != m.Schema || was.TopicID != m.TopicID ||
		!was.Fields.Equal(&m.Fields) || m.Positions.Lag(was.Positions.Offsets()) > 0 {
		t.disconnect()
		changes, t.rejections, t.positions = nil, nil, nil
	}
	if t.read.Lag(m.Positions.Offsets()) > seekDistance {
		t.disconnect()
	}
	t.positions = t.positions.Max(m.Positions)
	t.rejections = slices.DeleteFunc(t.rejections, func(a address) bool { return t.covered(a.partition, a.offset) })
	t.empty()
	if err := t.apply(changes); err != nil {
		t.discard(err)
	}
}

func (t *tail) publish() {
	m := t.base.manifest
	s := &state{
		View: t.stack.Freeze(), manifest: m, positions: t.positions, source: t.source, trouble: t.failure,
		rejected: m.Rejected + int64(len(t.rejections)), events: len(t.changes),
	}
	if t.full() {
		s.trouble = fmt.Errorf("the tail is full at %d events, and waits for the ingester's next snapshot", t.events())
	}
	t.current.replace(s)
	t.tried()
}
