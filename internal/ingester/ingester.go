// Package ingester is the service that follows the topic and writes the data directory.
package ingester

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"sync/atomic"

	"github.com/freshet/freshet/consumer"
	"github.com/freshet/freshet/internal/config"
	"github.com/freshet/freshet/internal/engine"
	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/monitor"
	"github.com/freshet/freshet/internal/vamana"
	"github.com/freshet/freshet/internal/vfs"
	"github.com/freshet/freshet/internal/wire"
	"github.com/freshet/freshet/offsets"
	"github.com/freshet/freshet/replay"
)

var errOpening = errors.New("opening the last snapshot")

// Service is an ingester that is listening, but not yet running.
type Service struct {
	// HTTPAddr is where it listens.
	HTTPAddr string

	dir      vfs.Disk
	settings config.Ingester
	http     *monitor.Server
	metrics  *metrics
	trouble  atomic.Pointer[error] // why it is not ready
	requests chan *mergeRequest

	topic    *consumer.Topic
	consumer atomic.Pointer[consumer.Consumer]
}

// New starts listening. The caller must call Run.
func New(settings config.Ingester) (s *Service, err error) {
	s = &Service{settings: settings, dir: vfs.Disk(settings.DataDir), requests: make(chan *mergeRequest)}
	s.report(errOpening)
	s.http = monitor.New("ingester", settings.Index, settings.Shard.String(), s.Ready)
	s.metrics = newMetrics(s)
	s.http.HandleFunc("POST /merge", s.serveMerge)
	s.http.HandleFunc("GET /merge", s.serveProgress)
	s.HTTPAddr, err = s.http.Start(settings.HTTPAddr)
	return s, err
}

func (s *Service) report(err error) { s.trouble.Store(&err) }

// Ready says why the service cannot do its job yet, or any more.
func (s *Service) Ready() error {
	if err := *s.trouble.Load(); err != nil {
		return err
	}
	return s.consumer.Load().Health().Err
}

// Run works until ctx ends, takes a last snapshot and returns nil; or else it returns why it
// cannot go on.
func (s *Service) Run(ctx context.Context) error {
	defer s.http.Close()
	lock, err := s.lock(ctx)
	if lock == nil {
		return err
	}
	defer lock.Close()
	options, err := s.settings.KafkaOptions()
	if err != nil {
		return err
	}
	if s.topic, err = consumer.Connect(s.settings.Topic, s.settings.Shard, options...); err != nil {
		return fmt.Errorf("FRESHET_KAFKA_BROKERS: %w", err)
	}
	defer s.topic.Close()
	if err := s.recover(ctx); ctx.Err() == nil || !errors.Is(err, context.Canceled) {
		return err
	}
	return nil
}

func (s *Service) recover(ctx context.Context) error {
	set := &s.settings
	m, err := replay.LastSnapshot(s.dir, replay.Identity{Topic: set.Topic, Shard: set.Shard, Schema: set.Schema()})
	if err != nil {
		return err
	}
	m.Fields = wire.Fields{ID: set.IDField, Vector: set.VectorField, Attributes: set.AttributeFields}
	e, err := engine.Open(ctx, s.dir, m, engine.Options{
		Graph:     vamana.Params{Degree: set.Degree, BuildList: set.BuildList, Alpha: engine.DefaultGraph.Alpha},
		CodeBytes: set.CodeBytes, FullRepair: set.FullRepair, Threads: runtime.GOMAXPROCS(0),
		TempPoints: set.TempIndexPoints, MergeChanges: set.MergeChanges, Memory: memory.Budget(),
	})
	if err != nil {
		return err
	}
	defer e.Close()
	s.metrics.observe(e)
	slog.Info("opened the index", "directory", set.DataDir, "shard", set.Shard, "memory", memory.Size(memory.Budget()), "points", e.Points(),
		"dimension", m.Schema.Dimension, "metric", m.Schema.Metric, "vector_type", m.Schema.Type)

	log, err := s.topic.Await(ctx, s.report)
	if err != nil {
		return err
	}
	c, err := replay.Resume(ctx, s.topic, log, &e.Next, set.AcceptGap)
	if err != nil {
		return replay.Explain(err, &e.Next)
	}
	defer c.Close()
	s.consumer.Store(c)
	committer := offsets.NewCommitter(s.topic.Client(), set.Group, set.Topic, set.Shard)
	defer committer.Close()
	l := &loop{Service: s, engine: e, source: c, committer: committer, letters: newDeadLetters(s.topic.Client(), set.DeadLetter)}
	err = l.run(ctx)
	return replay.Explain(err, &e.Next)
}
