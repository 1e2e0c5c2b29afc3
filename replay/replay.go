// Package replay is recovery: it finds the last snapshot, proves that the log still
// continues it, and resumes from there. A first start and a start after a crash are the same.
package replay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"slices"
	"time"

	"github.com/freshet/freshet/consumer"
	"github.com/freshet/freshet/internal/manifest"
	"github.com/freshet/freshet/internal/store"
	"github.com/freshet/freshet/internal/vector"
	"github.com/freshet/freshet/internal/vfs"
	"github.com/freshet/freshet/offsets"
)

// Identity is what the settings say of an index. Fields of Schema may be unset.
type Identity struct {
	Topic  string
	Shard  offsets.Shard
	Schema vector.Schema
}

// Check says which setting contradicts a snapshot.
func (want Identity) Check(m *manifest.Manifest) error {
	contradicts := func(setting string, set, stored any) error {
		return fmt.Errorf("%s is %v, but this index was created with %v; correct the setting, or use a new FRESHET_DATA_DIR", setting, set, stored)
	}
	switch schema := want.Schema; {
	case want.Topic != m.Topic:
		return contradicts("FRESHET_KAFKA_TOPIC", want.Topic, m.Topic)
	case want.Shard != m.Shard:
		return contradicts("FRESHET_SHARD", want.Shard, m.Shard)
	case schema.Dimension != 0 && m.Schema.Dimension != 0 && schema.Dimension != m.Schema.Dimension:
		return contradicts("FRESHET_DIMENSION", schema.Dimension, m.Schema.Dimension)
	case schema.Metric != "" && schema.Metric != m.Schema.Metric:
		return contradicts("FRESHET_METRIC", schema.Metric, m.Schema.Metric)
	case schema.Type != "" && schema.Type != m.Schema.Type:
		return contradicts("FRESHET_VECTOR_TYPE", schema.Type, m.Schema.Type)
	}
	return nil
}

// LastSnapshot returns the manifest in dir, or that of a new index, not yet published.
func LastSnapshot(dir vfs.Dir, want Identity) (*manifest.Manifest, error) {
	m, err := manifest.Read(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return manifest.New(want.Topic, want.Shard, want.Schema.WithDefaults()), manifest.Absent(dir)
	}
	if err != nil {
		return nil, err
	}
	if m.Schema.Dimension == 0 {
		m.Schema.Dimension = want.Schema.Dimension
	}
	return m, want.Check(m)
}

// Options returns how to read on from a snapshot.
func Options(m *manifest.Manifest) consumer.Options {
	options := consumer.Options{TopicID: m.TopicID, From: m.Positions, Schema: m.Schema, Fields: m.Fields}
	if m.Through != 0 {
		options.Through = time.UnixMilli(m.Through)
	}
	return options
}

// Resume returns a consumer of all that follows m in the log. It ties a new index to the
// topic, and steps over a gap if accept is the word that Explain gave for it; both change m,
// which the caller must then publish.
func Resume(ctx context.Context, topic *consumer.Topic, log consumer.Log, m *manifest.Manifest, accept string) (*consumer.Consumer, error) {
	if err := log.Divides(m.Shard, m.Positions); err != nil {
		return nil, err
	}
	switch {
	case m.Positions == nil:
		m.Positions = offsets.At(log.Starts)
		if slices.Max(log.Starts) > 0 {
			slog.Warn("the start of the topic is gone, so this new index lacks the points that were written only there", "first_offsets", log.Starts)
		}
	case accept == consent(m, false):
		slog.Warn("accepting a gap: the events that the topic has lost are skipped")
		m.Positions, m.Through = m.Positions.Max(offsets.At(log.Starts)), 0
	case accept == consent(m, true):
		slog.Warn("accepting a gap: the index keeps its points, and reads the topic again from its start")
		m.Positions, m.TopicID, m.Through = offsets.At(log.Starts), "", 0
	}
	if err := log.Continues(m.TopicID, m.Positions); err != nil {
		return nil, err
	}
	m.TopicID = cmp.Or(log.ID, m.TopicID)
	options := Options(m)
	m.Through = cmp.Or(m.Through, time.Now().UnixMilli())
	slog.Info("following the topic", "topic", m.Topic, "partitions", len(log.Ends), "compacted", log.Compacted, "to_replay", m.Positions.Lag(log.Ends))
	return topic.Start(ctx, options), nil
}

// consent is a word that fits one gap, so that a setting left in place accepts no other.
func consent(m *manifest.Manifest, reread bool) string {
	sum := store.Checksum(0, fmt.Append(nil, m.Index, m.TopicID, m.Positions))
	if reread {
		return fmt.Sprintf("reread-%08x", sum)
	}
	return fmt.Sprintf("skip-%08x", sum)
}

// Explain adds the ways out to an error that is a gap after the snapshot m.
func Explain(err error, m *manifest.Manifest) error {
	gap, ok := errors.AsType[*consumer.Gap](err)
	if !ok {
		return err
	}
	return fmt.Errorf("%w; restore the topic, or a backup of the index that it continues; or empty the data directory to rebuild from what the topic holds;"+
		" or go on with an index that may differ from the topic, by FRESHET_ACCEPT_GAP=%s", err, consent(m, gap.Rewritten))
}
