package query

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/micro"
	"golang.org/x/time/rate"

	"github.com/freshet/freshet/internal/program"
	"github.com/freshet/freshet/internal/wire"
)

const drainTimeout = 2 * time.Second

func (s *Service) connect(closed chan<- struct{}) (*nats.Conn, error) {
	sometimes := rate.Sometimes{Interval: 15 * time.Second}
	waiting := func(_ *nats.Conn, err error) {
		if err != nil {
			sometimes.Do(func() { slog.Warn("waiting for NATS", "servers", s.settings.Servers(), "reason", err) })
		}
	}
	options, err := s.settings.NATSOptions()
	if err != nil {
		return nil, err
	}
	return nats.Connect(s.settings.URL, append(options,
		nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1), nats.ReconnectWait(250*time.Millisecond),
		nats.ReconnectErrHandler(waiting), nats.DisconnectErrHandler(waiting),
		nats.ReconnectHandler(func(*nats.Conn) { slog.Info("NATS is back") }),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { slog.Error("NATS reports an error", "error", err) }),
		nats.ClosedHandler(func(*nats.Conn) { close(closed) }),
	)...)
}

func (s *Service) serve(ctx context.Context, start <-chan struct{}) error {
	closed := make(chan struct{})
	conn, err := s.connect(closed)
	if err != nil {
		return fmt.Errorf("NATS at %s: %w; check the FRESHET_NATS_* settings", s.settings.Servers(), err)
	}
	defer conn.Close()
	var listening *subscriptions
	for hellos := time.Tick(helloInterval); ; {
		select {
		case <-start:
			if listening, err = s.subscribe(conn); err != nil {
				return err
			}
			start = nil
		case <-hellos:
			s.sayHello(conn)
		case <-closed:
			s.gathering.finishRequests()
			s.limits.finishRequests()
			return fmt.Errorf("NATS at %s closed the connection for good: %w; check the FRESHET_NATS_* settings", s.settings.Servers(), conn.LastError())
		case <-ctx.Done():
			if listening != nil {
				s.drain(conn, listening)
			}
			return nil
		}
	}
}

// subscriptions are those for clients, and those for other query processes.
type subscriptions struct {
	service micro.Service
	inner   []*nats.Subscription
}

func (s *Service) subscribe(conn *nats.Conn) (_ *subscriptions, err error) {
	index, shard := s.settings.Index, s.settings.Shard
	all, public := new(subscriptions), map[string]*endpoint{}
	for _, r := range []struct {
		name        string
		own, gather func(*call) ([]byte, error)
	}{{"search", s.search, s.gatherSearch}, {"get", s.get, s.gatherGet}, {"status", s.status, s.gatherStatus}} {
		outer := &endpoint{Service: s, conn: conn, name: r.name, answer: r.own, limits: &s.limits, endpointMetrics: s.metrics.endpoint(r.name)}
		if public[r.name] = outer; !shard.Whole() {
			outer.answer, outer.limits = r.gather, &s.gathering
		}
		// A whole index answers for its shard too, so that a process that takes it for a part finds out.
		inner := &endpoint{Service: s, conn: conn, name: r.name, answer: r.own, limits: &s.limits, inner: true, endpointMetrics: s.metrics.endpoint("shard_" + r.name)}
		subscription, err := conn.QueueSubscribe(wire.ShardSubject(index, shard.Index, r.name), micro.DefaultQueueGroup, func(m *nats.Msg) { inner.dispatch(m.Reply, m.Data) })
		if err == nil {
			// Dispatch never waits, so the buffer needs no limit, at which requests would vanish.
			err = subscription.SetPendingLimits(-1, -1)
		}
		if err != nil {
			return nil, err
		}
		all.inner = append(all.inner, subscription)
	}
	all.service, err = micro.AddService(conn, micro.Config{
		Name: "freshet", Version: program.Version(), Description: "vector search", Metadata: map[string]string{"index": index, "shard": shard.String(), "process": s.name},
		// micro counts only the errors that a handler gives before it returns.
		StatsHandler: func(e *micro.Endpoint) any { return map[string]int64{"errors": public[e.Name].failures.Load()} },
	})
	if err != nil {
		return nil, err
	}
	for name, e := range public {
		handler := micro.HandlerFunc(func(r micro.Request) { e.dispatch(r.Reply(), r.Data()) })
		if err := all.service.AddEndpoint(name, handler, micro.WithEndpointSubject(wire.Subject(index, name)), micro.WithEndpointPendingLimits(-1, -1)); err != nil {
			return nil, err
		}
	}
	if err := s.hearHellos(conn); err != nil {
		return nil, err
	}
	if conn.IsConnected() {
		_ = conn.FlushTimeout(drainTimeout) // so that ready means subscribed
	}
	s.conn.Store(conn)
	slog.Info("answering requests", "subjects", wire.Subject(index, "*"), "shard", shard, "process", s.name, "servers", s.settings.Servers())
	return all, nil
}

// drain answers every request that the server sent before it learnt that this process is
// leaving. Those that it gathers come first, since they may need its own shard.
func (s *Service) drain(conn *nats.Conn, all *subscriptions) {
	s.conn.Store(nil)
	_ = all.service.Stop()
	awaitDispatch(conn)
	s.gathering.finishRequests()
	for _, subscription := range all.inner {
		_ = subscription.Drain() // fails only without a connection
	}
	awaitDispatch(conn)
	s.limits.finishRequests()
	if conn.IsConnected() {
		_ = conn.FlushTimeout(drainTimeout)
	}
}

// awaitDispatch waits for what the server has sent so far. If it is gone, there is nobody to answer.
func awaitDispatch(conn *nats.Conn) {
	dispatched := make(chan struct{})
	if conn.IsConnected() && conn.FlushTimeout(drainTimeout) == nil && conn.Barrier(func() { close(dispatched) }) == nil {
		select {
		case <-dispatched:
		case <-time.After(drainTimeout):
		}
	}
}
