package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"path/filepath"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/freshet/freshet/client"
	"github.com/freshet/freshet/internal/parallel"
	"github.com/freshet/freshet/internal/rig"
	"github.com/freshet/freshet/testenv"
)

const partitions = 4

// system is the two real binaries, around a broker and a NATS server in this process.
type system struct {
	*dataset
	dir             string
	settings        []string
	nats            *testenv.NATS
	client          *client.Client
	ingester, query *rig.Process
	cleanups        []func()
}

// startSystem starts with an empty topic, and an index that is empty or has every point.
func (b *bench) startSystem(ctx context.Context, d *dataset, full bool, settings ...string) (*system, error) {
	scratch := b.scratch
	if full {
		scratch = func() (string, func(), error) { return b.copyOf(ctx, d, asLTI) }
	}
	dir, remove, err := scratch()
	if err != nil {
		return nil, err
	}
	s := &system{dataset: d, dir: dir, settings: settings, cleanups: []func(){remove}}
	if err := s.start(ctx); err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

func (s *system) start(ctx context.Context) error {
	if err := rig.Build(sourceDir(), s.dir); err != nil {
		return err
	}
	kafka, err := testenv.StartKafka(testenv.KafkaOptions{Dir: filepath.Join(s.dir, "kafka")})
	if err != nil {
		return err
	}
	s.cleanups = append(s.cleanups, kafka.Close)
	if err := kafka.EnsureTopic("vectors", partitions); err != nil {
		return err
	}
	if s.nats, err = testenv.StartNATS(testenv.NATSOptions{}); err != nil {
		return err
	}
	s.cleanups = append(s.cleanups, s.nats.Close)
	if s.client, err = client.New(client.Config{Brokers: []string{kafka.Addr}, NATSURL: s.nats.URL()}); err != nil {
		return err
	}
	s.cleanups = append(s.cleanups, s.client.Close)
	s.settings = append(s.settings,
		"FRESHET_DATA_DIR="+s.dir, "FRESHET_KAFKA_BROKERS="+kafka.Addr, "FRESHET_NATS_URL="+s.nats.URL(),
		"FRESHET_DIMENSION="+strconv.Itoa(s.space.Dimension), "FRESHET_METRIC="+string(s.space.Metric), "FRESHET_VECTOR_TYPE="+string(s.space.Type))
	if s.ingester, err = s.run(ctx, "ingester"); err != nil {
		return err
	}
	s.query, err = s.run(ctx, "query")
	return err
}

func (s *system) run(ctx context.Context, name string, settings ...string) (*rig.Process, error) {
	p, err := rig.Start(filepath.Join(s.dir, name), slices.Concat(s.settings, settings))
	if err != nil {
		return nil, err
	}
	s.cleanups = append(s.cleanups, p.Kill)
	return p, p.AwaitReady(ctx)
}

func (s *system) restartQuery(ctx context.Context, settings ...string) (err error) {
	if err = s.query.Stop(); err != nil {
		return err
	}
	if s.query, err = s.run(ctx, "query", settings...); err != nil {
		return err
	}
	_, err = s.client.Status(ctx, client.Strong) // it is stale until it has heard from Kafka
	return err
}

// crash kills a service, and returns the seconds until its successor is ready.
func (s *system) crash(ctx context.Context, p **rig.Process, name string) (seconds float64, err error) {
	(*p).Kill()
	start := time.Now()
	*p, err = s.run(ctx, name)
	return time.Since(start).Seconds(), err
}

// busyMemory is the query process's resident memory right after it has served all queries twice.
func (s *system) busyMemory(ctx context.Context) (int64, error) {
	time.Sleep(3 * time.Second) // in which it returns the memory of the merged layers
	for range 2 {
		if _, err := s.searchAll(ctx, 10, 0); err != nil {
			return 0, err
		}
	}
	now, _, err := s.query.Memory()
	return now, err
}

func (s *system) close() {
	for _, cleanup := range slices.Backward(s.cleanups) {
		cleanup()
	}
}

func (s *system) insert(ctx context.Context, rows []int) error {
	for _, row := range rows {
		if err := s.client.Insert(ctx, strconv.Itoa(row), s.vector(&s.base, row), nil); err != nil {
			return err
		}
	}
	return s.client.Flush(ctx)
}

func (s *system) delete(ctx context.Context, rows []int) error {
	for _, row := range rows {
		if err := s.client.Delete(ctx, strconv.Itoa(row)); err != nil {
			return err
		}
	}
	return s.client.Flush(ctx)
}

// churn deletes points, inserts them again, and merges.
func (s *system) churn(ctx context.Context, rows []int) error {
	if err := s.delete(ctx, rows); err != nil {
		return err
	}
	if err := s.insert(ctx, rows); err != nil {
		return err
	}
	_, err := s.merge(ctx, s.base.Len())
	return err
}

// settle waits until the query process serves all that was written from a snapshot.
func (s *system) settle(ctx context.Context) error {
	return s.query.Until(ctx, func() error {
		status, err := s.client.Status(ctx, client.Strong)
		if err == nil && !maps.Equal(status.Offsets, status.SnapshotOffsets) {
			return errors.New("the tail is not empty")
		}
		return err
	})
}

// merge returns once the query process serves all that was written from the LTI alone, and
// fails unless that is the given number of points.
func (s *system) merge(ctx context.Context, points int) (status *client.Status, err error) {
	if _, err := s.ingester.HTTP(ctx, http.MethodPost, "/merge?wait=true"); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	err = s.query.Until(ctx, func() error {
		if status, err = s.client.Status(ctx, client.Strong); err == nil && (status.Points != points || status.LTIPoints != points) {
			return fmt.Errorf("%d points, %d of them in the LTI; want %d", status.Points, status.LTIPoints, points)
		}
		return err
	})
	return status, err
}

// quality is how well searches did.
type quality struct {
	List          int
	Recall, Reads float64
}

// searchAll runs every query over NATS. A list of 0 is the service's default.
func (s *system) searchAll(ctx context.Context, k, list int) (quality, error) {
	rows := make([]uint32, k*s.queries.Len())
	var reads atomic.Int64
	err := parallel.For(ctx, s.queries.Len(), 8, func(_, q int) error {
		result, err := s.client.Search(ctx, client.Search{Vector: s.vector(&s.queries, q), K: k, SearchList: list, WithStats: true})
		if err != nil {
			return err
		}
		if len(result.Hits) != k || result.Stale {
			return fmt.Errorf("query %d got %d hits of %d (stale: %v)", q, len(result.Hits), k, result.Stale)
		}
		reads.Add(int64(result.Stats.Reads))
		for i, hit := range result.Hits {
			row, err := strconv.Atoi(hit.ID)
			if err != nil {
				return err
			}
			rows[q*k+i] = uint32(row)
		}
		return nil
	})
	return quality{list, s.recall(s.truth, rows, k), float64(reads.Load()) / float64(s.queries.Len())}, err
}

// tune finds the shortest list that gives 95% k-recall@k.
func (s *system) tune(ctx context.Context, k int) (quality, error) {
	list, err := leastEffort(k, targetRecall, func(list int) (float64, error) {
		q, err := s.searchAll(ctx, k, list)
		return q.Recall, err
	})
	if err != nil {
		return quality{}, err
	}
	return s.searchAll(ctx, k, list)
}

func sequence(from, to int) []int {
	rows := make([]int, to-from)
	for i := range rows {
		rows[i] = from + i
	}
	return rows
}
