package query

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/freshet/freshet/consumer"
	"github.com/freshet/freshet/internal/layers"
	"github.com/freshet/freshet/internal/manifest"
	"github.com/freshet/freshet/offsets"
)

// state is all that a request sees: a snapshot and the tail after it. It is immutable.
type state struct {
	layers.View
	manifest  *manifest.Manifest
	positions offsets.Positions
	rejected  int64
	events    int                // in the tail
	source    *consumer.Consumer // of the tail, or nil
	trouble   error              // why the tail stands still
	replaced  chan struct{}
}

// release ends a pin.
func (s *state) release() { s.LTI.Release() }

var errCatchingUp = errors.New("the tail is catching up with the topic")

// staleness says why the state may be well behind the topic.
func (s *state) staleness() error {
	if s.trouble != nil || s.source == nil {
		return s.trouble
	}
	health := s.source.Health()
	if health.Err == nil && s.positions.Lag(health.Due) > 0 {
		return errCatchingUp
	}
	return health.Err
}

func (s *state) lag() int64 {
	if s.source == nil {
		return 0
	}
	return s.positions.Lag(s.source.Health().Log.Ends)
}

// behind returns a partition that has not been read up to its end, or -1.
func (s *state) behind(ends map[int]int64) int {
	for partition, end := range ends {
		if s.positions.Of(partition).Next < end {
			return partition
		}
	}
	return -1
}

// current holds the newest state.
type current struct {
	mu    sync.RWMutex
	state *state
	first chan struct{} // closed at the first state
}

// pin returns the newest state, whose files stay open until its release, or nil.
func (c *current) pin() *state {
	c.mu.RLock()
	defer c.mu.RUnlock()
	if c.state != nil {
		c.state.LTI.Hold()
	}
	return c.state
}

// replace publishes s, or at the end nil.
func (c *current) replace(s *state) {
	if s != nil {
		s.LTI.Hold()
		s.replaced = make(chan struct{})
	}
	c.mu.Lock()
	old := c.state
	c.state = s
	c.mu.Unlock()
	if old != nil {
		close(old.replaced)
		old.release()
	} else if s != nil {
		close(c.first)
	}
}

// await pins the first state that has read all before the given offsets.
func (c *current) await(ctx context.Context, ends map[int]int64) (*state, error) {
	for {
		s, changed := c.pin(), c.first
		if s != nil {
			if s.behind(ends) < 0 {
				return s, nil
			}
			changed = s.replaced
			s.release()
		}
		select {
		case <-changed:
			if ctx.Err() == nil {
				continue
			}
		case <-ctx.Done():
		}
		return nil, shortfall(s, ends)
	}
}

func shortfall(s *state, ends map[int]int64) error {
	if s == nil {
		return errNoIndex
	}
	partition, reason := s.behind(ends), s.staleness()
	switch {
	case s.source == nil && reason == nil:
		reason = errors.New("only snapshots are being followed; see that the ingester is running")
	case reason == nil:
		reason = errors.New("the topic does not have it")
	case errors.Is(reason, errCatchingUp):
		reason = fmt.Errorf("%w, or a producer's open transaction holds it back", reason)
	}
	return fmt.Errorf("offset %d of partition %d has not been read, and the next is %d: %w",
		ends[partition]-1, partition, s.positions.Of(partition).Next, reason)
}
