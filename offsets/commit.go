package offsets

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
)

const (
	commitTimeout = 3 * time.Second
	retryDelay    = 5 * time.Second
)

// Committer mirrors the positions of snapshots to a consumer group, for lag tools. Recovery
// goes by the manifest alone, so a commit never holds up ingestion.
type Committer struct {
	admin        *kadm.Client
	group, topic string
	shard        Shard
	newest       chan Positions
	done         chan struct{}
}

// NewCommitter starts a committer of one shard's partitions, so that all shards can share a
// group. One goroutine calls Commit, and in the end Close.
func NewCommitter(client *kgo.Client, group, topic string, shard Shard) *Committer {
	c := &Committer{kadm.NewClient(client), group, topic, shard, make(chan Positions, 1), make(chan struct{})}
	go c.run()
	return c
}

// Commit queues positions, in place of any that are still waiting.
func (c *Committer) Commit(p Positions) {
	select {
	case <-c.newest:
	default:
	}
	c.newest <- p
}

// Close gives the last positions one try.
func (c *Committer) Close() {
	close(c.newest)
	<-c.done
}

func (c *Committer) run() {
	defer close(c.done)
	var (
		positions Positions
		retry     <-chan time.Time
	)
	for {
		select {
		case p, open := <-c.newest:
			if !open {
				return
			}
			positions = p
		case <-retry:
		}
		retry = nil
		if err := c.commit(positions); err != nil {
			slog.Warn("offsets were not committed; the snapshot is safe, but lag tools will trail", "error", err)
			retry = time.After(retryDelay)
		}
	}
}

func (c *Committer) commit(positions Positions) error {
	ctx, cancel := context.WithTimeout(context.Background(), commitTimeout)
	defer cancel()
	var offsets kadm.Offsets
	for partition, next := range c.shard.Own(positions.Offsets()) {
		offsets.AddOffset(c.topic, int32(partition), next, -1)
	}
	// Unlike CommitOffsets, this also reports the errors inside the response.
	if err := c.admin.CommitAllOffsets(ctx, c.group, offsets); err != nil {
		return fmt.Errorf("group %s: %w", c.group, err)
	}
	return nil
}
