package consumer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"golang.org/x/time/rate"

	"github.com/freshet/freshet/internal/points"
	"github.com/freshet/freshet/internal/vector"
	"github.com/freshet/freshet/offsets"
)

const batchRecords = 1024

// poller is the goroutine that turns fetches into batches, and checks that none skips a record.
type poller struct {
	*Consumer
	decoder
	settled offsets.Positions
	through time.Time
	resumed bool // through is still the snapshot's
	warn    rate.Sometimes
}

func newPoller(c *Consumer) *poller {
	o := &c.options
	p := &poller{Consumer: c, through: o.Through, resumed: !o.Through.IsZero(), warn: rate.Sometimes{Interval: 15 * time.Second}}
	if p.schema, p.fields, p.positions = o.Schema, o.Fields, slices.Clone(o.From); o.Schema.Dimension > 0 {
		p.space = vector.NewSpace(o.Schema)
	}
	if !p.resumed {
		p.through = time.Now()
	}
	return p
}

func (p *poller) run(ctx context.Context, client *kgo.Client) error {
	for {
		// On a quiet topic an empty batch now and then keeps Through current.
		quiet, cancel := context.WithTimeout(ctx, min(max(p.Health().Log.Grace()/8, time.Second), 10*time.Minute))
		fetches := client.PollRecords(quiet, batchRecords)
		cancel()
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if err := p.check(ctx, fetches); err != nil {
			return err
		}
		batch, err := p.batch(fetches)
		if err != nil {
			return err
		}
		p.read.Store(&batch.Positions)
		select {
		case p.batches <- batch:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (p *poller) batch(fetches kgo.Fetches) (*Batch, error) {
	log, batch := &p.Health().Log, &Batch{Changes: make([]points.Change, 0, fetches.NumRecords())}
	p.compacted = log.Compacted
	for r := range fetches.RecordsAll() {
		for len(p.positions) < max(int(r.Partition)+1, len(log.Ends)) {
			p.positions = append(p.positions, offsets.Position{})
		}
		switch at := p.positions[r.Partition]; {
		case r.Offset < at.Next && digest(r) == at.Last:
		case r.Offset < at.Next:
			return nil, rewritten("offset %d of partition %d holds another record than it did, so the partition was truncated", r.Offset, r.Partition)
		case r.Offset > at.Next && p.outlived(log.Tombstones):
			return nil, missing("compaction has removed offsets from %d of partition %d, which may have been deletes, since the index is older than delete.retention.ms (%v)",
				at.Next, r.Partition, log.Tombstones)
		default:
			p.add(batch, r)
		}
	}
	if probe := p.probe.Load(); probe != nil && p.positions.Lag(probe.ends) == 0 {
		p.settled, p.through, p.resumed = probe.before, probe.at, false
		p.probe.Store(nil)
	}
	batch.Settled, batch.Through = p.settled, p.through
	p.finish(batch)
	return batch, nil
}

// outlived says whether an unread tombstone may have expired, which raises no error. While
// it reads, the consumer knows its place in time only roughly, and allows itself a minute.
func (p *poller) outlived(tombstones time.Duration) bool {
	if !p.resumed {
		tombstones = max(tombstones, time.Minute)
	}
	return time.Since(p.through) > tombstones
}

// check returns the errors after which the client would skip records, or repeat itself
// forever. It gets over the others by itself.
func (p *poller) check(ctx context.Context, fetches kgo.Fetches) error {
	for _, fetch := range fetches {
		for _, topic := range fetch.Topics {
			if err := sameTopic(p.options.TopicID, formatID(topic.TopicID)); err != nil {
				return err
			}
		}
	}
	for _, failure := range fetches.Errors() {
		_, lost := errors.AsType[*kgo.ErrDataLoss](failure.Err)
		_, huge := errors.AsType[*kgo.ErrDecompressTooLarge](failure.Err)
		switch {
		case lost:
			return rewritten("%v", failure.Err)
		case errors.Is(failure.Err, kerr.OffsetOutOfRange):
			log, err := p.topic.Await(ctx, func(error) {})
			if err == nil {
				err = log.Continues(p.options.TopicID, p.positions)
			}
			return cmp.Or(err, fmt.Errorf("partition %d changed while it was being read: %w; start again", failure.Partition, failure.Err))
		case huge:
			return fmt.Errorf("partition %d: %w; producers must keep a batch under %d MiB", failure.Partition, failure.Err, maxBatchBytes>>20)
		case !errors.Is(failure.Err, context.DeadlineExceeded):
			p.warn.Do(func() { slog.Warn("a fetch failed", "partition", failure.Partition, "error", failure.Err) })
		}
	}
	return nil
}
