package gather

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"

	"github.com/freshet/freshet/internal/wire"
)

// Status sums the counts of the shards, and joins their lists. Recall is that of the worst shard.
func (g *Gatherer) Status(f *wire.Freshness) (*wire.Status, error) {
	bodies, missing, err := g.askAll("status", f.JSON(), f, false)
	if err != nil {
		return nil, err
	}
	all := &wire.Status{
		Index: g.Index, Shards: g.Self.Shard.Count, Missing: missing, Partial: len(missing) > 0,
		Offsets: map[int]int64{}, SnapshotOffsets: map[int]int64{}, Layers: []wire.Layer{},
	}
	for _, body := range bodies {
		var s wire.Status
		if err := json.Unmarshal(body, &s); err != nil {
			return nil, fmt.Errorf("a shard's status: %w", err)
		}
		if all.Schema.Dimension == 0 {
			all.Topic, all.Schema = s.Topic, s.Schema
		}
		all.Points += s.Points
		all.LTIPoints += s.LTIPoints
		all.Merges += s.Merges
		all.Rejected += s.Rejected
		all.Lag += s.Lag
		maps.Copy(all.Offsets, s.Offsets)
		maps.Copy(all.SnapshotOffsets, s.SnapshotOffsets)
		all.Stale, all.StaleReason = all.Stale || s.Stale, cmp.Or(all.StaleReason, s.StaleReason)
		if s.SearchList > 0 && (all.SearchList == 0 || s.Recall < all.Recall) {
			all.Recall, all.SearchList = s.Recall, s.SearchList
		}
		all.Layers, all.Merging = append(all.Layers, s.Layers...), append(all.Merging, s.Merging...)
	}
	return all, nil
}
