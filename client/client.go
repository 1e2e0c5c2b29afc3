// Package client writes to a Freshet index through Kafka, and asks it through NATS.
package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/micro"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/freshet/freshet/internal/ask"
	"github.com/freshet/freshet/internal/wire"
)

// defaultTimeout applies to a request whose context has no deadline.
const defaultTimeout = 30 * time.Second

// lostAfter is longer than a query process waits by default. A request that has had no reply by
// then has most likely gone down with a process or a NATS server, and is sent again.
const lostAfter = 5 * time.Second

// Config says where an index is. The zero value suits `freshet dev`.
type Config struct {
	// Index defaults to "default", and Topic to "vectors".
	Index, Topic string
	// Brokers default to 127.0.0.1:9092. They are needed only to write.
	Brokers []string
	// NATSURL defaults to nats://127.0.0.1:4222. It is needed only to ask.
	NATSURL string
	// KafkaOptions and NATSOptions carry TLS, credentials and tuning.
	KafkaOptions []kgo.Opt
	NATSOptions  []nats.Option
}

// Client is safe for concurrent use. It connects to each system when it first needs it.
type Client struct {
	config   Config
	producer *kgo.Client
	writes   writes

	mu     sync.Mutex
	conn   *nats.Conn
	closed bool
}

// New returns a client. The caller must call Close.
func New(config Config) (*Client, error) {
	config.Index, config.Topic = cmp.Or(config.Index, "default"), cmp.Or(config.Topic, "vectors")
	config.NATSURL = cmp.Or(config.NATSURL, nats.DefaultURL)
	if err := wire.CheckIndex(config.Index); err != nil {
		return nil, err
	}
	if len(config.Brokers) == 0 {
		config.Brokers = []string{"127.0.0.1:9092"}
	}
	// The default partitioner hashes keys as Java's producer does.
	producer, err := kgo.NewClient(append([]kgo.Opt{
		kgo.SeedBrokers(config.Brokers...), kgo.DefaultProduceTopic(config.Topic),
		kgo.ProducerLinger(0), kgo.RecordDeliveryTimeout(defaultTimeout), kgo.MaxBufferedBytes(32 << 20),
	}, config.KafkaOptions...)...)
	if err != nil {
		return nil, err
	}
	return &Client{config: config, producer: producer, writes: writes{offsets: map[int32]int64{}}}, nil
}

// Close ends the client's connections. Writes that were not flushed may be lost.
func (c *Client) Close() {
	c.producer.Close()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed = true; c.conn != nil {
		c.conn.Close()
	}
}

func (c *Client) connection() (conn *nats.Conn, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return nil, nats.ErrConnectionClosed
	}
	if c.conn == nil {
		if c.conn, err = nats.Connect(c.config.NATSURL, append([]nats.Option{nats.MaxReconnects(-1)}, c.config.NATSOptions...)...); err != nil {
			return nil, fmt.Errorf("connect to NATS: %w", err)
		}
	}
	return c.conn, nil
}

// Error is a request that was refused. Code is 400 for a bad request, 404 for an unknown ID,
// 413 for a request or reply that is too large, 503 or 504 for one that may succeed later,
// 409 for query processes that disagree, and 500 for a fault of the service.
type Error struct {
	Code    int
	Message string
}

func (e *Error) Error() string { return e.Message }

func badRequest(err error) error { return &Error{http.StatusBadRequest, err.Error()} }

func (c *Client) request(ctx context.Context, endpoint string, body []byte, silence time.Duration) ([]byte, error) {
	conn, err := c.connection()
	if err != nil {
		return nil, err
	}
	if _, ok := ctx.Deadline(); !ok {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, defaultTimeout)
		defer cancel()
	}
	reply, err := ask.Request(ctx, conn, wire.Subject(c.config.Index, endpoint), body, silence)
	switch {
	case errors.Is(err, nats.ErrNoResponders):
		return nil, &Error{http.StatusServiceUnavailable, fmt.Sprintf("no query process serves the index %q", c.config.Index)}
	case errors.Is(err, nats.ErrMaxPayload):
		return nil, &Error{http.StatusRequestEntityTooLarge, "the request is larger than the NATS server's max_payload"}
	case err != nil:
		return nil, err
	case reply.Header.Get(micro.ErrorCodeHeader) != "":
		return nil, (*Error)(wire.ParseError(reply.Data))
	}
	return reply.Data, nil
}
