// Package ask makes NATS requests that outlast the loss of a message.
package ask

import (
	"context"
	"time"

	"github.com/nats-io/nats.go"
)

// sends is the most times that a request is sent.
const sends = 3

// Request sends a request that is safe to repeat. NATS loses what a dying responder or server
// holds, so after a silence it sends it again, and then after twice as long. The first reply to
// any of them counts, so a slow responder is never given up on. A silence of 0 sends it once.
func Request(ctx context.Context, conn *nats.Conn, subject string, body []byte, silence time.Duration) (*nats.Msg, error) {
	if silence == 0 {
		return conn.RequestWithContext(ctx, subject, body)
	}
	type outcome struct {
		reply *nats.Msg
		err   error
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	outcomes := make(chan outcome, sends)
	for sent := 1; ; sent, silence = sent+1, 2*silence {
		go func() {
			reply, err := conn.RequestWithContext(ctx, subject, body)
			outcomes <- outcome{reply, err}
		}()
		var again <-chan time.Time
		if sent < sends {
			again = time.After(silence)
		}
		select {
		case first := <-outcomes:
			return first.reply, first.err
		case <-again:
		}
	}
}
