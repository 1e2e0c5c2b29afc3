package ingester

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strconv"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"golang.org/x/time/rate"

	"github.com/freshet/freshet/consumer"
)

const (
	deliveryTimeout = 5 * time.Second
	// This many bytes of letters bring the next snapshot forward.
	pendingBytes = 8 << 20
)

// deadLetters reports invalid events: to the log at a limited rate, and each at least once to
// the dead-letter topic, if there is one.
type deadLetters struct {
	client  *kgo.Client
	topic   string
	limiter *rate.Limiter
	muted   int
	pending []*kgo.Record
	size    int
}

func newDeadLetters(client *kgo.Client, topic string) *deadLetters {
	return &deadLetters{client: client, topic: topic, limiter: rate.NewLimiter(1, 10)}
}

func (d *deadLetters) reject(rejections []consumer.Rejection) {
	for _, rejection := range rejections {
		r := rejection.Record
		if d.limiter.Allow() {
			slog.Warn("rejected an event", "partition", r.Partition, "offset", r.Offset, "reason", rejection.Reason, "not_logged_before", d.muted)
			d.muted = 0
		} else {
			d.muted++
		}
		if d.topic == "" {
			continue
		}
		d.size += len(r.Key) + len(r.Value) + 256
		d.pending = append(d.pending, &kgo.Record{Topic: d.topic, Key: r.Key, Value: r.Value, Headers: append(slices.Clip(r.Headers),
			kgo.RecordHeader{Key: "freshet-reason", Value: []byte(rejection.Reason.Error())},
			kgo.RecordHeader{Key: "freshet-topic", Value: []byte(r.Topic)},
			kgo.RecordHeader{Key: "freshet-partition", Value: strconv.AppendInt(nil, int64(r.Partition), 10)},
			kgo.RecordHeader{Key: "freshet-offset", Value: strconv.AppendInt(nil, r.Offset, 10)},
		)})
	}
}

// crowded says that it is time to flush.
func (d *deadLetters) crowded() bool { return d.size >= pendingBytes }

// flush must succeed before a snapshot passes the events, since no replay will see them again.
func (d *deadLetters) flush(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, deliveryTimeout)
	defer cancel()
	for len(d.pending) > 0 {
		results := d.send(ctx)
		if results == nil {
			return fmt.Errorf("dead-letter topic %s: no answer from Kafka", d.topic)
		}
		var failure error
		d.pending = nil
		for _, result := range results {
			if result.Err == nil {
				continue
			}
			r := result.Record
			letter := &kgo.Record{Topic: d.topic, Key: r.Key, Value: r.Value, Headers: r.Headers}
			if errors.Is(result.Err, kerr.MessageTooLarge) && (r.Key != nil || r.Value != nil) {
				// Its partition and offset still lead to the original.
				letter.Key, letter.Value, letter.Headers = nil, nil, r.Headers[len(r.Headers)-4:]
			} else {
				failure = result.Err
			}
			d.pending = append(d.pending, letter)
		}
		if failure != nil {
			return fmt.Errorf("dead-letter topic %s: %w; create it, or unset FRESHET_DEAD_LETTER_TOPIC", d.topic, failure)
		}
	}
	d.size = 0
	return nil
}

// send returns nil when ctx ends. The client does not give up on records that are in
// flight, so it gets copies.
func (d *deadLetters) send(ctx context.Context) kgo.ProduceResults {
	copies := make([]*kgo.Record, len(d.pending))
	for i, r := range d.pending {
		copies[i] = new(*r)
	}
	answer := make(chan kgo.ProduceResults, 1)
	go func() { answer <- d.client.ProduceSync(ctx, copies...) }()
	select {
	case results := <-answer:
		return results
	case <-ctx.Done():
		return nil
	}
}
