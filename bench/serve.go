package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/spf13/cobra"

	"github.com/freshet/freshet/internal/disk"
	"github.com/freshet/freshet/internal/rig"
	"github.com/freshet/freshet/internal/wire"
)

const (
	echoSubject = "echo"
	inFlight    = 64
)

// serveRun measures the query process over NATS.
type serveRun struct {
	*bench
	system   *system
	conn     *nats.Conn
	requests [][]byte

	Index, Echo, Service []float64 // a second, by turn
	Timelines            map[disk.Mode]*timeline
}

// timeline is the latency of searches before, during and after a merge.
type timeline struct {
	Seconds, Millis []float64
	Phases          []string // "" outside the merge
	Idle, Merging   latency
}

func (b *bench) serveCommand() *cobra.Command {
	var turns int
	var modes []string
	cmd := b.command("serve", "Measure searches over NATS: their rate, and their latency through a merge", func(ctx context.Context, d *dataset) (any, error) {
		s, err := b.startSystem(ctx, d, true, "FRESHET_DISK_MODE=mmap", "FRESHET_MERGE_THREADS=1", "FRESHET_LOG_LEVEL=debug")
		if err != nil {
			return nil, err
		}
		defer s.close()
		r := &serveRun{bench: b, system: s, Timelines: map[disk.Mode]*timeline{}}
		if r.conn, err = nats.Connect(s.nats.URL()); err != nil {
			return nil, err
		}
		defer r.conn.Close()
		err = r.throughput(ctx, turns)
		for i := 0; err == nil && i < len(modes); i++ {
			err = r.throughMerge(ctx, disk.Mode(modes[i]), uint64(i))
		}
		return r, err
	})
	cmd.Flags().IntVar(&turns, "turns", 5, "of each rate")
	cmd.Flags().StringSliceVar(&modes, "merge-modes", []string{"direct", "mmap"}, "disk modes in which to search through a merge")
	return cmd
}

// echoCommand is the responder that does nothing, in a process of its own as a query service is.
func echoCommand() *cobra.Command {
	return &cobra.Command{Use: "echo URL", Hidden: true, Args: cobra.ExactArgs(1), RunE: func(cmd *cobra.Command, args []string) error {
		conn, err := nats.Connect(args[0])
		if err == nil {
			_, err = conn.Subscribe(echoSubject, func(m *nats.Msg) { _ = m.Respond(m.Data) })
			<-cmd.Context().Done()
		}
		return err
	}}
}

func (r *serveRun) prepare(k, list int) (err error) {
	s := r.system
	r.requests = make([][]byte, s.queries.Len())
	for q := 0; q < len(r.requests) && err == nil; q++ {
		r.requests[q], err = (&wire.Search{Vector: s.vector(&s.queries, q), K: k, List: list}).AppendBinary(nil)
	}
	return err
}

func (r *serveRun) throughput(ctx context.Context, turns int) error {
	s := r.system
	index, err := r.openCached(ctx, s.dataset, asLTI, disk.Mmap)
	if err != nil {
		return err
	}
	defer index.close()
	c := &contest{K: 10, bench: r.bench, data: s.dataset}
	tuned, err := c.add(asLTI, index)
	if err != nil {
		return err
	}
	self, _ := os.Executable() // Start reports a bad path
	echo, err := rig.Start(self, nil, "echo", s.nats.URL())
	if err != nil {
		return err
	}
	defer echo.Kill()
	err = errors.Join(r.prepare(c.K, tuned.Effort), echo.Until(ctx, func() error {
		_, err := r.conn.Request(echoSubject, nil, time.Second)
		return err
	}))
	var allowed []float64
	for turn := 0; turn < turns && err == nil; turn++ {
		direct, err1 := c.rate(index, tuned.Effort, 2)
		echoed, err2 := r.flood(echoSubject)
		served, err3 := r.flood(wire.Subject("default", "search"))
		r.Index, r.Echo, r.Service, err = append(r.Index, direct), append(r.Echo, echoed), append(r.Service, served), errors.Join(err1, err2, err3)
		allowed = append(allowed, 1/(1/direct+1/echoed))
	}
	if err == nil && turns > 0 {
		r.logf("a second: index %s, bare echo %s, service %s; share of what the two allow %s",
			spreadOf(r.Index).format(0), spreadOf(r.Echo).format(0), spreadOf(r.Service).format(0), ratios(r.Service, allowed).format(2))
	}
	return err
}

// flood sends a new request for each reply, and returns the replies a second.
func (r *serveRun) flood(subject string) (float64, error) {
	const total = 40_000
	var sent atomic.Int64
	inbox, done, answered := nats.NewInbox(), make(chan error, total), 0
	send := func() {
		if n := sent.Add(1); n <= total {
			_ = r.conn.PublishRequest(subject, inbox, r.requests[int(n)%len(r.requests)]) // the wait below runs out
		}
	}
	subscription, err := r.conn.Subscribe(inbox, func(m *nats.Msg) {
		if answered++; m.Header != nil {
			done <- wire.ParseError(m.Data)
		} else if send(); answered == total {
			done <- nil
		}
	})
	if err != nil {
		return 0, err
	}
	defer subscription.Unsubscribe() //nolint:errcheck // the connection is about to close if this fails
	start := time.Now()
	for range inFlight {
		send()
	}
	select {
	case err = <-done:
	case <-time.After(time.Minute):
		err = fmt.Errorf("%s did not answer every request", subject)
	}
	return total / time.Since(start).Seconds(), err
}

// throughMerge holds the layers equal: the changes are applied before the idle searches too.
func (r *serveRun) throughMerge(ctx context.Context, mode disk.Mode, seed uint64) error {
	s, n := r.system, r.system.base.Len()
	if err := s.restartQuery(ctx, "FRESHET_DISK_MODE="+string(mode)); err != nil {
		return err
	}
	tuned, err := s.tune(ctx, 5)
	if err != nil {
		return err
	}
	rows := rand.New(rand.NewPCG(5, seed)).Perm(n)[:n*375/10_000]
	if err := errors.Join(r.prepare(5, tuned.List), s.delete(ctx, rows), s.insert(ctx, rows), s.settle(ctx)); err != nil {
		return err
	}
	var phase atomic.Value
	phase.Store("")
	finished := make(chan error, 1)
	go func() {
		time.Sleep(10 * time.Second)
		err := r.watchMerge(ctx, &phase)
		time.Sleep(3 * time.Second)
		finished <- err
	}()
	t, start := new(timeline), time.Now()
	var idle, merging []float64
	for q := 0; len(finished) == 0; q++ {
		time.Sleep(2 * time.Millisecond)
		sent := time.Now()
		if reply, err := r.conn.Request(wire.Subject("default", "search"), r.requests[q%len(r.requests)], 5*time.Second); err != nil || reply.Header != nil {
			return errors.Join(err, errors.New("a search failed"))
		}
		millis, now := time.Since(sent).Seconds()*1000, phase.Load().(string)
		t.Seconds, t.Millis, t.Phases = append(t.Seconds, sent.Sub(start).Seconds()), append(t.Millis, millis), append(t.Phases, now)
		if now != "" {
			merging = append(merging, millis)
		} else if merging == nil {
			idle = append(idle, millis)
		}
	}
	if err := <-finished; err != nil {
		return err
	}
	t.Idle, t.Merging, r.Timelines[mode] = latencyOf(idle), latencyOf(merging), t
	r.logf("%s: idle %v; merging %v; p99 is %.2f times idle", mode, t.Idle, t.Merging, t.Merging.P99/t.Idle.P99)
	return nil
}

// watchMerge asks for a merge, and keeps phase current until that is published.
func (r *serveRun) watchMerge(ctx context.Context, phase *atomic.Value) error {
	defer phase.Store("")
	ingester, merged := r.system.ingester, make(chan error, 1)
	go func() {
		_, err := ingester.HTTP(ctx, http.MethodPost, "/merge?wait=true")
		merged <- err
	}()
	for phase.Store("quantize"); ; {
		select {
		case err := <-merged:
			return err
		case <-time.After(20 * time.Millisecond):
		}
		// The log costs the ingester nothing to read, as a scrape would.
		const mark = `msg="merge phase" name=`
		log := ingester.Log()
		if at := strings.LastIndex(log, mark); at > strings.LastIndex(log, "merge started") {
			phase.Store(strings.Fields(log[at+len(mark):])[0])
		}
	}
}
