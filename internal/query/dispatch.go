package query

import (
	"errors"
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

	"github.com/freshet/freshet/internal/vector"
	"github.com/freshet/freshet/internal/wire"
)

// signatureRoom is left in a shard's reply for its headers.
const signatureRoom = 1024

// endpoint is one subject.
type endpoint struct {
	*Service
	conn     *nats.Conn
	name     string
	answer   func(*call) ([]byte, error)
	limits   *limits
	inner    bool // it answers other query processes, for its shard alone
	failures atomic.Int64
	endpointMetrics
}

// call is one request.
type call struct {
	endpoint *endpoint
	to       string
	data     []byte
	held     atomic.Int64 // bytes beyond data
	arrived  time.Time
	deadline time.Time
	limit    int // on the reply's size
	request  wire.Search
	lane     *lane
	*scratch // during its turn
}

var calls = sync.Pool{New: func() any { return new(call) }}

// dispatch hands each request to a goroutine, since a subscription runs one handler at a time.
func (e *endpoint) dispatch(to string, data []byte) {
	if to == "" {
		return
	}
	if err := e.limits.admit(len(data)); err != nil {
		e.refuse(to, err)
		return
	}
	c := calls.Get().(*call)
	c.endpoint, c.to, c.data, c.arrived = e, to, data, time.Now()
	e.limits.crew.start(c)
}

func (c *call) run() {
	e := c.endpoint
	c.deadline, c.limit = c.arrived.Add(e.settings.WaitTimeout), int(e.conn.MaxPayload())
	if e.inner {
		c.limit -= signatureRoom
	}
	reply, err := e.answer(c)
	if err == nil {
		err = c.fits(len(reply))
	}
	switch {
	case err != nil:
	case e.inner:
		err = e.send(c.to, nats.Header{}, reply)
	default:
		err = e.outbox.send(e.conn, c.to, reply)
	}
	if err != nil {
		e.refuse(c.to, err)
	} else {
		e.answered.Inc()
	}
	e.seconds.Observe(time.Since(c.arrived).Seconds())
	e.limits.dismiss(c)
	if *c = (call{request: wire.Search{Vector: c.request.Vector}}); cap(c.request.Vector) <= vector.MaxDimension {
		calls.Put(c)
	}
}

func (c *call) fits(size int) error {
	if size > c.limit {
		return wire.Errorf(http.StatusRequestEntityTooLarge, "the reply would pass the NATS server's max_payload of %d bytes; ask for less, or raise that", c.endpoint.conn.MaxPayload())
	}
	return nil
}

func (e *endpoint) send(to string, header nats.Header, data []byte) error {
	if e.inner {
		e.identity().Sign(header)
	}
	return e.conn.PublishMsg(&nats.Msg{Subject: to, Header: header, Data: data})
}

var logFailure = rate.Sometimes{Interval: 5 * time.Second}

func (e *endpoint) refuse(to string, err error) {
	failure, ok := errors.AsType[*wire.Error](err)
	if !ok {
		logFailure.Do(func() { slog.Error("a request failed", "endpoint", e.name, "error", err) })
		failure = wire.Errorf(http.StatusInternalServerError, "%v", err)
	}
	code := strconv.Itoa(failure.Code)
	e.failures.Add(1)
	e.requests.WithLabelValues(code).Inc()
	oneLine := strings.Join(strings.Fields(failure.Message), " ")
	_ = e.send(to, nats.Header{micro.ErrorHeader: {oneLine}, micro.ErrorCodeHeader: {code}}, failure.JSON()) // there is no other way to tell
}
