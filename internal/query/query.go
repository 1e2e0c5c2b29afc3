// Package query is the service that answers NATS requests, from the ingester's snapshots
// and its own tail of the topic.
package query

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/nats-io/nats.go"
	"golang.org/x/sync/errgroup"

	"github.com/freshet/freshet/consumer"
	"github.com/freshet/freshet/internal/config"
	"github.com/freshet/freshet/internal/monitor"
	"github.com/freshet/freshet/internal/vfs"
)

// Service is a query process that is listening for HTTP, but not yet running.
type Service struct {
	// HTTPAddr is where it listens.
	HTTPAddr string

	name     string // among the processes of the index
	settings config.Query
	dir      vfs.Dir
	http     *monitor.Server
	metrics  *metrics

	topic      *consumer.Topic // nil without a tail
	watermarks watermarks
	current    current
	// tried says that the first snapshot has loaded, or that there is none. Until then, other
	// replicas are left to answer.
	tried             func()
	conn              atomic.Pointer[nats.Conn] // once subscribed
	outbox            outbox
	limits, gathering limits
}

// New starts listening. The caller must call Run.
func New(settings config.Query) (s *Service, err error) {
	s = &Service{
		name: processName(), settings: settings, dir: vfs.Disk(settings.DataDir), current: current{first: make(chan struct{})},
	}
	s.limits.set(settings.MaxRequests)
	s.gathering.set(settings.MaxRequests)
	s.http = monitor.New("query", settings.Index, settings.Shard.String(), s.Ready)
	s.metrics = newMetrics(s)
	s.HTTPAddr, err = s.http.Start(settings.HTTPAddr)
	return s, err
}

// Ready says why the service cannot do its job yet, or any more.
func (s *Service) Ready() error {
	st := s.current.pin()
	if st == nil {
		return errNoIndex
	}
	st.release()
	if conn := s.conn.Load(); conn == nil || !conn.IsConnected() {
		return fmt.Errorf("waiting for NATS at %s", s.settings.Servers())
	}
	return nil
}

// Run serves until ctx ends, answers the requests that it has taken, and returns nil; or else
// it returns why it cannot go on.
func (s *Service) Run(ctx context.Context) error {
	defer s.http.Close()
	if s.settings.Tail {
		options, err := s.settings.KafkaOptions()
		if err != nil {
			return err
		}
		if s.topic, err = consumer.Connect(s.settings.Topic, s.settings.Shard, options...); err != nil {
			return fmt.Errorf("FRESHET_KAFKA_BROKERS: %w", err)
		}
		defer s.topic.Close()
		s.watermarks.topic, s.watermarks.timeout = s.topic, s.settings.WaitTimeout*3/4
	}
	tried := make(chan struct{})
	s.tried = sync.OnceFunc(func() { close(tried) })

	// The index outlives the requests, some of which may be waiting for events.
	background, stop := context.WithCancel(context.WithoutCancel(ctx))
	group, ctx := errgroup.WithContext(ctx)
	snapshots := make(chan snapshot)
	group.Go(func() error { return s.loadSnapshots(background, snapshots) })
	group.Go(func() error {
		s.follow(background, snapshots)
		return nil
	})
	group.Go(func() error {
		defer stop()
		return s.serve(ctx, tried)
	})
	err := group.Wait()
	if err == nil {
		slog.Info("the query service stopped")
	}
	return err
}
