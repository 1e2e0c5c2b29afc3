package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/freshet/freshet/client"
	"github.com/freshet/freshet/index/pq"
	"github.com/freshet/freshet/internal/vfs"
)

const targetRecall = 0.95

// serviceRun follows one index through its life, from Kafka to NATS.
type serviceRun struct {
	*bench
	system *system

	Points, Merges        int
	LoadSeconds           float64
	RecoverySeconds       float64
	Default, Tuned        quality
	Cycles                []quality
	BaseBytes, QueryBytes int64
	Freshness             latency
}

func (b *bench) serviceCommand() *cobra.Command {
	var cycles int
	cmd := b.command("service", "Stream a set through the real binaries, with a SIGKILL, and search it over NATS", func(ctx context.Context, d *dataset) (any, error) {
		s, err := b.startSystem(ctx, d, false, "FRESHET_DISK_MODE=direct")
		if err != nil {
			return nil, err
		}
		defer s.close()
		r := &serviceRun{bench: b, system: s, Points: d.base.Len()}
		churn := func(ctx context.Context) error { return r.churn(ctx, cycles) }
		for _, step := range []func(context.Context) error{r.measureBase, r.load, r.measureRecall, r.measureMemory, churn, r.measureFreshness} {
			if err := step(ctx); err != nil {
				return nil, err
			}
		}
		return r, nil
	})
	cmd.Flags().IntVar(&cycles, "cycles", 10, "times to delete and reinsert 5% of the points")
	return cmd
}

// basePoints are the points of the small index on which the fixed base of memory is measured.
func (r *serviceRun) basePoints() int { return min(r.Points/10, 10_000) }

func (r *serviceRun) measureBase(ctx context.Context) (err error) {
	s := r.system
	if err := s.insert(ctx, sequence(0, r.basePoints())); err != nil {
		return err
	}
	if _, err := s.merge(ctx, r.basePoints()); err != nil {
		return err
	}
	r.BaseBytes, err = s.busyMemory(ctx)
	return err
}

func (r *serviceRun) load(ctx context.Context) error {
	s, start := r.system, time.Now()
	produced := make(chan error, 1)
	go func() { produced <- s.insert(ctx, sequence(r.basePoints(), r.Points)) }()

	err := s.ingester.Until(ctx, func() error {
		points, err := s.ingester.Metric(ctx, "freshet_ingester_points")
		if points < 0.45*float64(r.Points) {
			return errors.Join(err, errors.New("it is not half-way yet"))
		}
		return nil
	})
	if err != nil {
		return err
	}
	killed := s.ingester
	if r.RecoverySeconds, err = s.crash(ctx, &s.ingester, "ingester"); err != nil {
		return err
	}
	log := killed.Log()
	r.logf("killed the ingester with SIGKILL (in a merge: %v)", strings.Count(log, "merge started") > strings.Count(log, "merge finished"))
	if err := <-produced; err != nil {
		return err
	}
	status, err := s.merge(ctx, r.Points)
	if err != nil {
		return err
	}
	r.LoadSeconds, r.Merges = time.Since(start).Seconds(), int(status.Merges)
	for line := range strings.Lines(log + s.ingester.Log()) {
		if _, details, ok := strings.Cut(line, `msg="merge finished"`); ok {
			r.logf("  merge:%s", details)
		}
	}
	if err := r.keep(s.dataset, asLTI, vfs.Disk(s.dir)); err != nil {
		return err
	}
	_, peak, err := s.ingester.Memory()
	r.logf("exactly %d points after %d merges and %.0f s (%.0f points/s); ready %.2f s after the kill; ingester peak %d MiB; reads are %s",
		status.Points, r.Merges, r.LoadSeconds, float64(r.Points)/r.LoadSeconds, r.RecoverySeconds, peak>>20, status.Layers[0].Access)
	return err
}

func (r *serviceRun) measureRecall(ctx context.Context) (err error) {
	if _, err := r.system.gauged(ctx); err != nil {
		return err
	}
	if r.Default, err = r.system.searchAll(ctx, 10, 0); err != nil {
		return err
	}
	r.logf("defaults: recall@10 %.2f%% in %.1f page reads", 100*r.Default.Recall, r.Default.Reads)
	r.Tuned, err = r.system.tune(ctx, 5)
	r.logf("search_list %d: 5-recall@5 %.2f%% in %.1f page reads", r.Tuned.List, 100*r.Tuned.Recall, r.Tuned.Reads)
	return err
}

func (r *serviceRun) measureMemory(ctx context.Context) (err error) {
	r.QueryBytes, err = r.system.busyMemory(ctx)
	r.logf("query process: %.1f MiB with %d points, %.1f MiB with %d: %.1f bytes a point, of which the PQ code is %d",
		float64(r.BaseBytes)/(1<<20), r.basePoints(), float64(r.QueryBytes)/(1<<20), r.Points,
		float64(r.QueryBytes-r.BaseBytes)/float64(r.Points-r.basePoints()), pq.Parts(r.system.space.Dimension, 0))
	return err
}

func (r *serviceRun) churn(ctx context.Context, cycles int) error {
	s, random := r.system, rand.New(rand.NewPCG(1, 1))
	for cycle := range cycles {
		start, rows := time.Now(), random.Perm(r.Points)[:r.Points/20]
		if err := s.churn(ctx, rows); err != nil {
			return err
		}
		took := time.Since(start)
		q, err := s.searchAll(ctx, 5, r.Tuned.List)
		if err != nil {
			return err
		}
		r.Cycles = append(r.Cycles, q)
		r.logf("cycle %d took %.1f s: 5-recall@5 %.2f%% (%+.2f) in %.1f page reads", cycle+1, took.Seconds(), 100*q.Recall, 100*(q.Recall-r.Tuned.Recall), q.Reads)
	}
	return nil
}

// measureFreshness times from before a point is produced until a search that waits for
// nothing has returned it.
func (r *serviceRun) measureFreshness(ctx context.Context) error {
	s := r.system
	var millis []float64
	for q := range min(s.queries.Len(), 1000) {
		time.Sleep(10 * time.Millisecond)
		id, vector, start := "new-"+strconv.Itoa(q), s.vector(&s.queries, q), time.Now()
		if err := s.client.Insert(ctx, id, vector, nil); err != nil {
			return err
		}
		for found := false; !found; {
			result, err := s.client.Search(ctx, client.Search{Vector: vector, K: 5, SearchList: 5})
			if err != nil {
				return err
			}
			for _, hit := range result.Hits {
				found = found || hit.ID == id
			}
			if time.Since(start) > 10*time.Second {
				return fmt.Errorf("%s did not become searchable", id)
			}
		}
		millis = append(millis, time.Since(start).Seconds()*1000)
	}
	r.Freshness = latencyOf(millis)
	r.logf("produce to searchable, %d times: %v", len(millis), r.Freshness)
	return nil
}
