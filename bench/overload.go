package main

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/micro"
	"github.com/spf13/cobra"

	"github.com/freshet/freshet/client"
	"github.com/freshet/freshet/internal/wire"
)

// burst is the outcome of a second of requests.
type burst struct {
	Sent, Served, Refused int64
	Resident              int64
}

func (b *bench) overloadCommand() *cobra.Command {
	var list, seconds int
	cmd := b.command("overload", "Offer the query process ten times what it can serve, and watch its memory", func(ctx context.Context, d *dataset) (any, error) {
		s, err := b.startSystem(ctx, d, true, "FRESHET_DISK_MODE=direct")
		if err != nil {
			return nil, err
		}
		defer s.close()
		r := &serveRun{bench: b, system: s}
		if r.conn, err = nats.Connect(s.nats.URL()); err != nil {
			return nil, err
		}
		defer r.conn.Close()
		start := time.Now()
		if _, err := s.searchAll(ctx, 10, list); err != nil {
			return nil, err
		}
		capacity := float64(d.queries.Len()) / time.Since(start).Seconds()
		b.logf("it serves %.0f searches/s", capacity)
		if err := r.prepare(10, list); err != nil {
			return nil, err
		}
		bursts, err := r.offer(ctx, int(10*capacity), seconds)
		if err == nil {
			err = r.besideScans(ctx, list)
		}
		return bursts, err
	})
	cmd.Flags().IntVar(&list, "list", 0, "search_list of the requests")
	cmd.Flags().IntVar(&seconds, "seconds", 20, "how long")
	return cmd
}

// offer sends requests at a fixed rate, whatever comes back, and fails unless each gets a reply.
func (r *serveRun) offer(ctx context.Context, rate, seconds int) (bursts []burst, err error) {
	var served, refused atomic.Int64
	inbox := nats.NewInbox()
	if _, err := r.conn.Subscribe(inbox, func(m *nats.Msg) {
		if m.Header == nil {
			served.Add(1)
		} else if m.Header.Get(micro.ErrorCodeHeader) == "503" {
			refused.Add(1)
		}
	}); err != nil {
		return nil, err
	}
	sent, start := 0, time.Now()
	for second := 1; second <= seconds && err == nil; second++ {
		for ; sent < second*rate && err == nil; sent++ {
			time.Sleep(time.Until(start.Add(time.Duration(sent/64*64) * time.Second / time.Duration(rate))))
			err = r.conn.PublishRequest(wire.Subject("default", "search"), inbox, r.requests[sent%len(r.requests)])
		}
		now, _, _ := r.system.query.Memory()
		bursts = append(bursts, burst{int64(sent), served.Load(), refused.Load(), now})
		r.logf("%d sent, %d served, %d refused; %.1f MiB", sent, served.Load(), refused.Load(), float64(now)/(1<<20))
	}
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	return bursts, errors.Join(err, r.system.query.Until(ctx, func() error {
		if served.Load()+refused.Load() != int64(sent) {
			return errors.New("some requests got no reply")
		}
		return nil
	}))
}

// besideScans times searches while more exact scans are offered than the process has places.
func (r *serveRun) besideScans(ctx context.Context, list int) error {
	s := r.system
	scan, err := (&wire.Search{Vector: s.vector(&s.queries, 0), Exact: true}).AppendBinary(nil)
	for _, scans := range []int{0, 2000} {
		for i := 0; i < scans && err == nil; i++ {
			err = r.conn.PublishRequest(wire.Subject("default", "search"), "nobody", scan)
		}
		time.Sleep(200 * time.Millisecond)
		var millis []float64
		for q, start := 0, time.Now(); time.Since(start) < 3*time.Second && err == nil; q++ {
			sent := time.Now()
			_, err = s.client.Search(ctx, client.Search{Vector: s.vector(&s.queries, q%s.queries.Len()), SearchList: list})
			millis = append(millis, time.Since(sent).Seconds()*1000)
		}
		if err != nil {
			return err
		}
		r.logf("searches beside %d exact scans: %v", scans, latencyOf(millis))
	}
	return nil
}
