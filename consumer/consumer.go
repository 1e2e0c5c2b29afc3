// Package consumer reads a topic from given positions, as ordered batches of decoded events.
// It never skips a record: where the log has lost some, it stops and says so.
package consumer

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"golang.org/x/sync/errgroup"

	"github.com/freshet/freshet/internal/vector"
	"github.com/freshet/freshet/internal/wire"
	"github.com/freshet/freshet/offsets"
)

const (
	watchInterval = 500 * time.Millisecond
	maxBatchBytes = 128 << 20
)

// Options say where to start, and what to expect.
type Options struct {
	TopicID string
	// From are the positions to start at. A partition past their end starts at offset 0.
	From offsets.Positions
	// Through is that of the batch that ended at From, or zero for a new index.
	Through time.Time
	// Schema is that of the index. A dimension of 0 becomes that of the first valid insert.
	Schema vector.Schema
	Fields wire.Fields
}

// Health is what the consumer last learnt of the log.
type Health struct {
	// Log is empty until the brokers have answered.
	Log Log
	// Due are the ends of a moment ago. A reader that has not reached them is behind.
	Due []int64
	// Err is why the brokers did not answer the last time.
	Err error
}

// Consumer reads in the background, a few batches ahead of its reader.
type Consumer struct {
	topic   *Topic
	options Options
	batches chan *Batch
	stop    context.CancelFunc
	err     error

	health atomic.Pointer[Health]
	read   atomic.Pointer[offsets.Positions]
	probe  atomic.Pointer[probe]
}

// probe is the ends of the log, listed after a time and after some positions had been read.
type probe struct {
	before offsets.Positions
	at     time.Time
	ends   []int64
}

// Start starts a consumer. The caller must call Close.
func (t *Topic) Start(ctx context.Context, options Options) *Consumer {
	c := &Consumer{topic: t, options: options, batches: make(chan *Batch, 2)}
	c.health.Store(&Health{Err: errors.New("connecting to Kafka")})
	c.read.Store(&options.From)
	ctx, c.stop = context.WithCancel(ctx)
	go func() {
		defer close(c.batches)
		c.err = c.run(ctx)
	}()
	return c
}

// Batches returns a channel that closes when the consumer stops.
func (c *Consumer) Batches() <-chan *Batch { return c.batches }

// Err says why the consumer stopped, once Batches has closed.
func (c *Consumer) Err() error { return c.err }

// Health may be called from any goroutine.
func (c *Consumer) Health() *Health { return c.health.Load() }

// Close stops the consumer, and drops the batches that were not taken.
func (c *Consumer) Close() {
	c.stop()
	for range c.batches {
	}
}

func (c *Consumer) run(ctx context.Context) error {
	log, err := c.topic.Await(ctx, func(err error) { c.health.Store(&Health{Err: err}) })
	if err != nil {
		return err
	}
	if err := log.Continues(c.options.TopicID, c.options.From); err != nil {
		return err
	}
	if err := log.Divides(c.topic.shard, c.options.From); err != nil {
		return err
	}
	c.health.Store(&Health{Log: log, Due: log.Ends})
	client, err := kgo.NewClient(append(slices.Clip(c.topic.options),
		kgo.ConsumePartitions(c.partitions(0, &log)),
		// Without this, an offset that the log does not have is silently moved to one that it has.
		kgo.ConsumeResetOffset(kgo.NoResetOffset().AtStart()),
		kgo.FetchIsolationLevel(kgo.ReadCommitted()),
		// A transaction's marker may be the last record, and readers wait to have passed it.
		kgo.KeepControlRecords(),
		kgo.FetchMaxWait(watchInterval),
		kgo.FetchMaxBytes(8<<20),
		kgo.MaxDecompressBatchBytes(maxBatchBytes),
	)...)
	if err != nil {
		return err
	}
	defer client.Close()
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return c.watch(ctx, client) })
	group.Go(func() error { return newPoller(c).run(ctx, client) })
	return group.Wait()
}

// partitions starts each at the last record that was read, if the log still has that, so that
// the poller can see that it is the same one.
func (c *Consumer) partitions(first int, log *Log) map[string]map[int32]kgo.Offset {
	starts := map[int32]kgo.Offset{}
	for i := first; i < len(log.Starts); i++ {
		if !c.topic.shard.Owns(i) {
			continue
		}
		p := c.options.From.Of(i)
		if p.Last != 0 && p.Next > log.Starts[i] {
			p.Next--
		}
		starts[int32(i)] = kgo.NoResetOffset().At(p.Next)
	}
	return map[string]map[int32]kgo.Offset{c.topic.name: starts}
}

// watch looks out for what fetches do not show: new partitions, a new topic, and silence.
func (c *Consumer) watch(ctx context.Context, client *kgo.Client) error {
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(watchInterval):
		}
		last, before, at := c.Health(), *c.read.Load(), time.Now()
		log, err := c.topic.Describe(ctx)
		if err == nil && len(log.Ends) < len(last.Log.Ends) && sameTopic(c.options.TopicID, log.ID) == nil {
			continue // from a broker that has not heard of a new partition yet
		}
		if err != nil {
			if last.Err == nil && ctx.Err() == nil {
				slog.Warn("waiting for Kafka", "reason", err)
			}
			c.health.Store(&Health{last.Log, last.Due, err})
			continue
		}
		if err := sameTopic(c.options.TopicID, log.ID); err != nil {
			return err
		}
		if err := log.Divides(c.topic.shard, c.options.From); err != nil {
			return err
		}
		if last.Err != nil {
			slog.Info("Kafka is back")
		}
		if known := len(last.Log.Ends); len(log.Ends) > known {
			slog.Info("the topic has new partitions", "partitions", len(log.Ends))
			client.AddConsumePartitions(c.partitions(known, &log))
		}
		c.health.Store(&Health{Log: log, Due: last.Log.Ends})
		c.probe.CompareAndSwap(nil, &probe{before, at, log.Ends})
	}
}
