package query

import (
	"context"
	"maps"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/freshet/freshet/consumer"
	"github.com/freshet/freshet/internal/wire"
)

// watermarks lists the ends of the log for strong requests. Those that arrive during one
// listing share the next: only a listing that starts after a request is sure to cover it.
type watermarks struct {
	topic   *consumer.Topic
	timeout time.Duration

	mu      sync.Mutex
	next    *listing
	running bool
}

type listing struct {
	done chan struct{}
	log  consumer.Log
	err  error
}

func (w *watermarks) list(ctx context.Context) (consumer.Log, error) {
	w.mu.Lock()
	if w.next == nil {
		w.next = &listing{done: make(chan struct{})}
	}
	l := w.next
	if !w.running {
		w.running = true
		go w.run()
	}
	w.mu.Unlock()
	select {
	case <-l.done:
		return l.log, l.err
	case <-ctx.Done():
		return consumer.Log{}, ctx.Err()
	}
}

func (w *watermarks) run() {
	for {
		w.mu.Lock()
		l := w.next
		w.next, w.running = nil, l != nil
		w.mu.Unlock()
		if l == nil {
			return
		}
		ctx, cancel := context.WithTimeout(context.Background(), w.timeout)
		l.log, l.err = w.topic.Ends(ctx)
		cancel()
		close(l.done)
	}
}

// pinFresh pins a state that has what a request must see.
func (s *Service) pinFresh(f *wire.Freshness, deadline time.Time) (*state, error) {
	if !f.Strong && len(f.After) == 0 {
		if st := s.current.pin(); st != nil {
			return st, nil
		}
		return nil, wire.Errorf(http.StatusServiceUnavailable, "%v", errNoIndex)
	}
	ctx, cancel := context.WithDeadline(context.Background(), deadline)
	defer cancel()
	var log consumer.Log
	if f.Strong {
		if s.topic == nil {
			return nil, wire.Errorf(http.StatusBadRequest, "strong consistency needs Kafka, and this query process has FRESHET_TAIL=false; use after")
		}
		var err error
		if log, err = s.watermarks.list(ctx); err != nil {
			return nil, wire.Errorf(http.StatusServiceUnavailable, "strong consistency needs the end of the topic, and Kafka did not give it: %v", err)
		}
	}
	ends := maps.Collect(slices.All(log.Ends))
	for partition, offset := range f.After {
		if s.settings.Shard.Owns(int(partition)) {
			ends[int(partition)] = max(ends[int(partition)], offset+1)
		}
	}
	st, err := s.current.await(ctx, ends)
	if err != nil {
		return nil, wire.Errorf(http.StatusGatewayTimeout, "waited %v: %v", s.settings.WaitTimeout, err)
	}
	if f.Strong {
		if err := log.SameTopic(st.manifest.TopicID); err != nil {
			st.release()
			return nil, wire.Errorf(http.StatusServiceUnavailable, "%v", err)
		}
	}
	return st, nil
}
