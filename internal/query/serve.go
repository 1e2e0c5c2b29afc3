package query

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/micro"
	"golang.org/x/time/rate"

	"github.com/freshet/freshet/internal/program"
	"github.com/freshet/freshet/internal/vector"
	"github.com/freshet/freshet/internal/wire"
)

const drainTimeout = 2 * time.Second

// endpoint is one subject.
type endpoint struct {
	name     string
	answer   func(*call) ([]byte, error)
	failures atomic.Int64
	endpointMetrics
}

// call is one request.
type call struct {
	data     []byte
	parsed   int // bytes
	arrived  time.Time
	deadline time.Time
	limit    int // on the reply's size
	request  wire.Search
	lane     *lane
	*scratch // during its turn
}

var calls = sync.Pool{New: func() any { return new(call) }}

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
	var service micro.Service
	for {
		select {
		case <-start:
			if service, err = s.subscribe(conn); err != nil {
				return err
			}
			start = nil
		case <-closed:
			s.finishRequests()
			return fmt.Errorf("NATS at %s closed the connection for good: %w; check the FRESHET_NATS_* settings", s.settings.Servers(), conn.LastError())
		case <-ctx.Done():
			if service != nil {
				s.drain(conn, service)
			}
			return nil
		}
	}
}

func (s *Service) subscribe(conn *nats.Conn) (micro.Service, error) {
	endpoints := map[string]*endpoint{}
	for name, answer := range map[string]func(*call) ([]byte, error){"search": s.search, "get": s.get, "status": s.status} {
		endpoints[name] = &endpoint{name: name, answer: answer, endpointMetrics: s.metrics.endpoint(name)}
	}
	service, err := micro.AddService(conn, micro.Config{
		Name: "freshet", Version: program.Version(), Description: "vector search", Metadata: map[string]string{"index": s.settings.Index},
		// micro counts only the errors that a handler gives before it returns.
		StatsHandler: func(e *micro.Endpoint) any { return map[string]int64{"errors": endpoints[e.Name].failures.Load()} },
	})
	if err != nil {
		return nil, err
	}
	for name, e := range endpoints {
		handler := micro.HandlerFunc(func(r micro.Request) { s.dispatch(conn, e, r) })
		// Dispatch never waits, so the buffer needs no limit, at which requests would vanish.
		err := service.AddEndpoint(name, handler, micro.WithEndpointSubject(wire.Subject(s.settings.Index, name)), micro.WithEndpointPendingLimits(-1, -1))
		if err != nil {
			return nil, err
		}
	}
	if conn.IsConnected() {
		_ = conn.FlushTimeout(drainTimeout) // so that ready means subscribed
	}
	s.conn.Store(conn)
	slog.Info("answering requests", "subjects", wire.Subject(s.settings.Index, "*"), "servers", s.settings.Servers())
	return service, nil
}

// drain answers every request that the server sent before it learnt that this process is
// leaving. If the server is gone, there is nobody to answer.
func (s *Service) drain(conn *nats.Conn, service micro.Service) {
	s.conn.Store(nil)
	_ = service.Stop()
	dispatched := make(chan struct{})
	if conn.IsConnected() && conn.FlushTimeout(drainTimeout) == nil && conn.Barrier(func() { close(dispatched) }) == nil {
		select {
		case <-dispatched:
		case <-time.After(drainTimeout):
		}
	}
	s.finishRequests()
	if conn.IsConnected() {
		_ = conn.FlushTimeout(drainTimeout)
	}
}

// dispatch gives each request a goroutine, since micro runs one handler at a time.
func (s *Service) dispatch(conn *nats.Conn, e *endpoint, r micro.Request) {
	arrived, to, data := time.Now(), r.Reply(), r.Data()
	if to == "" {
		return
	}
	if err := s.admit(len(data)); err != nil {
		e.refuse(conn, to, err)
		return
	}
	go func() {
		c := calls.Get().(*call)
		c.data, c.arrived, c.deadline = data, arrived, arrived.Add(s.settings.WaitTimeout)
		c.limit = int(conn.MaxPayload())
		reply, err := e.answer(c)
		if err == nil {
			err = c.fits(len(reply))
		}
		if err == nil {
			err = s.outbox.send(conn, to, reply)
		}
		if err != nil {
			e.refuse(conn, to, err)
		} else {
			e.answered.Inc()
		}
		e.seconds.Observe(time.Since(arrived).Seconds())
		s.dismiss(c)
		if *c = (call{request: wire.Search{Vector: c.request.Vector}}); cap(c.request.Vector) <= vector.MaxDimension {
			calls.Put(c)
		}
	}()
}

func (c *call) fits(size int) error {
	if size > c.limit {
		return wire.Errorf(http.StatusRequestEntityTooLarge, "the reply would pass the NATS server's max_payload of %d bytes; ask for less, or raise that", c.limit)
	}
	return nil
}

var logFailure = rate.Sometimes{Interval: 5 * time.Second}

func (e *endpoint) refuse(conn *nats.Conn, to string, err error) {
	failure, ok := errors.AsType[*wire.Error](err)
	if !ok {
		logFailure.Do(func() { slog.Error("a request failed", "endpoint", e.name, "error", err) })
		failure = wire.Errorf(http.StatusInternalServerError, "%v", err)
	}
	code := strconv.Itoa(failure.Code)
	e.failures.Add(1)
	e.requests.WithLabelValues(code).Inc()
	oneLine := strings.Join(strings.Fields(failure.Message), " ")
	header := nats.Header{micro.ErrorHeader: {oneLine}, micro.ErrorCodeHeader: {code}}
	_ = conn.PublishMsg(&nats.Msg{Subject: to, Header: header, Data: failure.JSON()}) // there is no other way to tell
}
