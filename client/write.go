package client

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"sync"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/freshet/freshet/internal/wire"
)

// writes is what Kafka has said of a client's records.
type writes struct {
	mu      sync.Mutex
	offsets map[int32]int64
	failed  int
	err     error // the first since the last Flush
}

func (w *writes) acknowledge(r *kgo.Record, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if err == nil {
		w.offsets[r.Partition] = max(w.offsets[r.Partition], r.Offset)
	} else if w.failed++; w.err == nil {
		w.err = fmt.Errorf("write %q to topic %s: %w", r.Key, r.Topic, err)
	}
}

// Insert queues a point, in place of any with the same ID. The attributes are nil, or
// anything that encodes as a JSON object. It waits only while the queue is full; Flush says
// whether Kafka took the point.
//
// Once a write has failed, Insert and Delete refuse more until Flush has reported it.
func (c *Client) Insert(ctx context.Context, id string, vector []float32, attributes any) error {
	event := wire.Event{Vector: vector}
	if len(vector) == 0 {
		return badRequest(errors.New("vector is empty"))
	}
	if attributes != nil {
		text, err := wire.Marshal(attributes)
		if err == nil && string(text) != "null" {
			event.Attributes, err = text, wire.CheckAttributes(text)
		}
		if err != nil {
			return badRequest(err)
		}
	}
	value, err := event.AppendBinary(nil)
	if err != nil {
		return badRequest(err)
	}
	return c.produce(ctx, id, value)
}

// Delete queues the deletion of a point, which need not exist.
func (c *Client) Delete(ctx context.Context, id string) error {
	value, _ := (&wire.Event{Delete: true, ID: []byte(id)}).AppendBinary(nil) // only a vector can fail
	return c.produce(ctx, id, value)
}

func (c *Client) produce(ctx context.Context, id string, value []byte) error {
	record := &kgo.Record{Key: []byte(id), Value: value}
	if err := wire.CheckID(record.Key); err != nil {
		return badRequest(err)
	}
	c.writes.mu.Lock()
	err := c.writes.err
	c.writes.mu.Unlock()
	if err != nil {
		return err
	}
	// The context bounds the wait for room. It must not outlive the call, or a caller that
	// cancels it on return would drop the record, and those queued behind it.
	waiting, cancel := context.WithCancel(context.Background())
	stop := context.AfterFunc(ctx, cancel)
	c.producer.Produce(waiting, record, c.writes.acknowledge)
	if !stop() {
		return ctx.Err()
	}
	return nil
}

// Flush waits until Kafka has acknowledged all that is queued, and reports what it did not take.
func (c *Client) Flush(ctx context.Context) error {
	if err := c.producer.Flush(ctx); err != nil {
		return err
	}
	w := &c.writes
	w.mu.Lock()
	defer w.mu.Unlock()
	err := w.err
	if w.failed > 1 {
		err = fmt.Errorf("%w (and %d more writes)", err, w.failed-1)
	}
	w.failed, w.err = 0, nil
	return err
}

// Consistency is what a request must see.
type Consistency int

const (
	// Eventual waits for nothing. Events usually show within milliseconds.
	Eventual Consistency = iota
	// OwnWrites flushes the client, and sees all that it has written.
	OwnWrites
	// Strong sees every event that Kafka had acknowledged, to any producer.
	Strong
)

func (c *Client) freshness(ctx context.Context, consistency Consistency) (wire.Freshness, error) {
	if consistency != OwnWrites {
		return wire.Freshness{Strong: consistency == Strong}, nil
	}
	err := c.Flush(ctx)
	c.writes.mu.Lock()
	defer c.writes.mu.Unlock()
	return wire.Freshness{After: maps.Clone(c.writes.offsets)}, err
}
