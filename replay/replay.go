// Package replay is recovery: it finds the last snapshot, proves that the log still
// continues it, and resumes from there. A first start and a start after a crash are the same.
package replay

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"slices"

	"github.com/freshet/freshet/consumer"
	"github.com/freshet/freshet/internal/manifest"
	"github.com/freshet/freshet/internal/vector"
	"github.com/freshet/freshet/internal/vfs"
	"github.com/freshet/freshet/offsets"
)

// Identity is what the settings say of an index. Fields of Schema may be unset.
type Identity struct {
	Topic  string
	Shard  string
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

// Resume waits for the topic, telling waiting why, and returns a consumer of all that follows
// m. It ties a new index to the topic by filling in m, which the caller must then publish.
func Resume(ctx context.Context, topic *consumer.Topic, m *manifest.Manifest, waiting func(error)) (*consumer.Consumer, error) {
	log, err := topic.Await(ctx, waiting)
	if err != nil {
		return nil, err
	}
	if m.Positions == nil {
		m.Positions = offsets.At(log.Starts)
		if slices.Max(log.Starts) > 0 {
			slog.Warn("the start of the topic is gone, so this new index lacks the points that were written only there", "first_offsets", log.Starts)
		}
	}
	if err := log.Continues(m.TopicID, m.Positions); err != nil {
		return nil, err
	}
	if log.ID != "" {
		m.TopicID = log.ID
	}
	slog.Info("following the topic", "topic", m.Topic, "partitions", len(log.Ends), "to_replay", m.Positions.Lag(log.Ends))
	return topic.Start(ctx, consumer.Options{TopicID: m.TopicID, From: m.Positions, Schema: m.Schema}), nil
}
