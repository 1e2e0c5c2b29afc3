package query

import (
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"time"

	"golang.org/x/time/rate"

	"github.com/freshet/freshet/index/ssd"
	"github.com/freshet/freshet/internal/layers"
	"github.com/freshet/freshet/internal/manifest"
	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/replay"
)

// Polling works on every file system, shared ones too, and the tail hides its delay.
const pollInterval = 50 * time.Millisecond

var errNoIndex = errors.New("there is no index yet; start the ingester on the same data directory")

// snapshot is a loaded manifest. Its receiver takes over the hold on its LTI.
type snapshot struct {
	manifest *manifest.Manifest
	stack    *layers.Stack
}

// loadSnapshots sends on each new snapshot. It fails only if the first cannot be loaded;
// after that, the last good one goes on serving.
func (s *Service) loadSnapshots(ctx context.Context, out chan<- snapshot) error {
	loader := layers.Loader{Dir: s.dir, LTI: ssd.Options{Mode: s.settings.DiskMode}}
	defer loader.Close()
	var loaded, failed *manifest.Manifest
	var retry time.Time
	complain := rate.Sometimes{Interval: 15 * time.Second}
	for ctx.Err() == nil {
		m, err := manifest.Read(s.dir)
		if errors.Is(err, fs.ErrNotExist) {
			err = errNoIndex
		}
		if err == nil && !m.Same(loaded) && (!m.Same(failed) || time.Now().After(retry)) {
			var next snapshot
			switch next, err = s.load(&loader, m); {
			case errors.Is(err, layers.ErrReplaced):
				continue
			case err != nil:
				failed, retry = m, time.Now().Add(5*time.Second)
			default:
				loaded = m
				s.send(ctx, out, next)
			}
		}
		switch {
		case errors.Is(err, errNoIndex):
			s.tried()
			complain.Do(func() { slog.Warn("waiting for the ingester to create the index", "directory", s.settings.DataDir) })
		case err != nil && loaded == nil:
			return err
		case err != nil:
			s.metrics.loadFailures.Inc()
			complain.Do(func() { slog.Error("a snapshot cannot be loaded; the last good one goes on serving", "error", err) })
		}
		select {
		case <-ctx.Done():
		case <-time.After(pollInterval):
		}
	}
	return nil
}

// warnIfOutgrown is for each new LTI. The next one's codes load beside these, and the
// TempIndexes need a share too, so the peak comes long after the process has seemed to fit.
func warnIfOutgrown(lti *ssd.Files) {
	if lti == nil {
		return
	}
	if codes, budget := lti.Codes.Size, memory.Budget(); 3*codes > budget {
		slog.Warn("the index has outgrown FRESHET_MEMORY, which may not hold both LTIs' codes as a merge ends; raise it, lower FRESHET_PQ_BYTES or add shards",
			"codes", memory.Size(codes), "memory", memory.Size(budget))
	}
}

func (s *Service) send(ctx context.Context, out chan<- snapshot, next snapshot) {
	select {
	case out <- next:
	case <-ctx.Done():
		next.stack.LTI.Release()
	}
}

func (s *Service) load(loader *layers.Loader, m *manifest.Manifest) (snapshot, error) {
	want := replay.Identity{Topic: s.settings.Topic, Shard: s.settings.Shard}
	if !s.settings.Tail {
		want.Topic = m.Topic
	}
	if err := want.Check(m); err != nil {
		return snapshot{}, err
	}
	stack, err := loader.Load(m)
	return snapshot{m, stack}, err
}
