package ingester

import (
	"log/slog"
	"math"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/time/rate"

	"github.com/freshet/freshet/consumer"
	"github.com/freshet/freshet/internal/engine"
	"github.com/freshet/freshet/internal/manifest"
	"github.com/freshet/freshet/internal/wire"
	"github.com/freshet/freshet/offsets"
)

var phases = []string{"build", "quantize", "delete", "insert", "patch"}

type metrics struct {
	inserts, deletes, strays  prometheus.Counter
	failures, phaseSeconds    *prometheus.CounterVec
	points, unmerged, stalled prometheus.Gauge
	diskBytes, savedAt        prometheus.Gauge
	standby, mergeBytes       prometheus.Gauge
	layerPoints, phase        *prometheus.GaugeVec
	snapshotSeconds           prometheus.Observer

	merges, rejected atomic.Int64
	positions        atomic.Pointer[offsets.Positions]
	snapshot         atomic.Pointer[manifest.Manifest]
	progress         atomic.Pointer[wire.MergeProgress]
	warnStrays       rate.Sometimes
}

func newMetrics(s *Service) *metrics {
	h := s.http
	events := h.Counter("events_total", "Valid events applied by this process.", "op")
	m := &metrics{
		inserts:         events.WithLabelValues("insert"),
		deletes:         events.WithLabelValues("delete"),
		strays:          h.Counter("stray_events_total", "Events whose ID had last come on another partition.").WithLabelValues(),
		failures:        h.Counter("failures_total", "Snapshots and merges that failed and will be tried again.", "work"),
		phaseSeconds:    h.Counter("merge_phase_seconds_total", "Time spent in each phase of finished merges.", "phase"),
		points:          h.Gauge("points", "Live points.").WithLabelValues(),
		unmerged:        h.Gauge("unmerged_changes", "Inserts and deletes that the LTI does not hold yet.").WithLabelValues(),
		stalled:         h.Gauge("stalled", "1 while ingestion waits for a merge or a snapshot.").WithLabelValues(),
		diskBytes:       h.Gauge("disk_bytes", "Size of the last snapshot's files.").WithLabelValues(),
		mergeBytes:      h.Gauge("merge_disk_bytes", "About how much free disk a merge would need now.").WithLabelValues(),
		standby:         h.Gauge("standby", "1 while another ingester has the data directory.").WithLabelValues(),
		savedAt:         h.Gauge("snapshot_timestamp_seconds", "When the last snapshot was published.").WithLabelValues(),
		layerPoints:     h.Gauge("layer_points", "Points in each kind of layer, deleted ones included.", "layer"),
		phase:           h.Gauge("merge_phase", "1 for the phase that a merge is in.", "phase"),
		snapshotSeconds: h.Histogram("snapshot_duration_seconds", "Time that a snapshot takes.", 0.001, 10).WithLabelValues(),
		warnStrays:      rate.Sometimes{Interval: time.Minute},
	}
	m.failures.WithLabelValues("snapshot")
	m.failures.WithLabelValues("merge")
	m.advance("", 0)
	h.GaugeFunc("merge_progress_ratio", "Share of the merge's phase that is done.", func() float64 { return m.progress.Load().Done })
	h.GaugeFunc("disk_free_bytes", "Room on the data directory's file system.", func() float64 {
		if free, err := s.dir.Free(); err == nil {
			return float64(free)
		}
		return math.NaN()
	})
	m.positions.Store(new(offsets.Positions))
	h.CounterFunc("merges_total", "Merges since the index was created.", func() float64 { return float64(m.merges.Load()) })
	h.CounterFunc("rejected_events_total", "Invalid events since the index was created.", func() float64 { return float64(m.rejected.Load()) })
	h.GaugeFunc("lag_events", "Offsets in the topic that have not been applied.", func() float64 {
		if c := s.consumer.Load(); c != nil {
			return float64(m.positions.Load().Lag(c.Health().Log.Ends))
		}
		return 0
	})
	headroom := func(name, help string, value func(*manifest.Manifest, *consumer.Log) float64) {
		h.GaugeFunc(name, help, func() float64 {
			if c, snapshot := s.consumer.Load(), m.snapshot.Load(); c != nil && snapshot != nil && c.Health().Log.Ends != nil {
				return value(snapshot, &c.Health().Log)
			}
			return math.NaN()
		})
	}
	headroom("retention_headroom_events", "Least distance from a partition's first offset to the snapshot's. Below 0, events are lost.", eventsInHand)
	headroom("retention_headroom_seconds", "Time until the topic may drop a record that the snapshot lacks.", secondsInHand)
	return m
}

func eventsInHand(m *manifest.Manifest, log *consumer.Log) float64 {
	least := math.Inf(1)
	for partition, start := range m.Shard.Own(log.Starts) {
		least = min(least, float64(m.Positions.Of(partition).Next-start))
	}
	return least
}

func secondsInHand(m *manifest.Manifest, log *consumer.Log) float64 {
	if log.Grace() == consumer.Forever {
		return math.Inf(1)
	}
	return (log.Grace() - time.Since(time.UnixMilli(m.Through))).Seconds()
}

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

func (m *metrics) observe(e *engine.Engine) {
	m.points.Set(float64(e.Points()))
	m.unmerged.Set(float64(e.Unmerged()))
	temp := 0
	for _, t := range e.Temps {
		temp += t.Len
	}
	m.layerPoints.WithLabelValues("temp").Set(float64(temp))
	m.layerPoints.WithLabelValues("lti").Set(float64(e.LTI.Len()))
	m.merges.Store(e.Next.Merges)
	m.rejected.Store(e.Next.Rejected)
	m.positions.Store(new(e.Next.Positions))
}

func (m *metrics) applied(batch *consumer.Batch, strays int64) {
	deletes := 0
	for i := range batch.Changes {
		if batch.Changes[i].Row == nil {
			deletes++
		}
	}
	m.deletes.Add(float64(deletes))
	m.inserts.Add(float64(len(batch.Changes) - deletes))
	if strays > 0 {
		m.strays.Add(float64(strays))
		m.warnStrays.Do(func() {
			slog.Warn("an ID came on two partitions, so timestamps and not offsets order its events; give all producers one partitioner")
		})
	}
}

func (m *metrics) saved(e *engine.Engine, took time.Duration) {
	m.snapshotSeconds.Observe(took.Seconds())
	m.snapshot.Store(new(e.Next))
	m.savedAt.SetToCurrentTime()
	m.diskBytes.Set(float64(e.DiskBytes))
	m.mergeBytes.Set(float64(e.MergeBytes()))
}

// advance notes how far a merge is. The phase is "" for none.
func (m *metrics) advance(name string, done float64) {
	if last := m.progress.Swap(&wire.MergeProgress{Phase: name, Done: done}); last != nil && last.Phase == name {
		return
	}
	if name != "" {
		slog.Debug("merge phase", "name", name)
	}
	for _, phase := range phases {
		m.phase.WithLabelValues(phase).Set(truth(phase == name))
	}
}
