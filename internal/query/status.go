package query

import (
	"encoding/json"
	"fmt"

	"github.com/freshet/freshet/internal/manifest"
	"github.com/freshet/freshet/internal/wire"
)

func (c *call) parseStatus() (*wire.Freshness, error) {
	f := new(wire.Freshness)
	return f, c.endpoint.limits.parse(c, func() (int, error) {
		err := f.Parse(c.data)
		return f.AfterSize(), err
	})
}

func (s *Service) status(c *call) ([]byte, error) {
	freshness, err := c.parseStatus()
	if err != nil {
		return nil, err
	}
	st, err := s.pinFresh(freshness, c.deadline)
	if err != nil {
		return nil, err
	}
	defer st.release()
	m := st.manifest
	status := wire.Status{
		Index: s.settings.Index, Topic: m.Topic, Schema: m.Schema, Shards: m.Shard.Count,
		Points: st.Points(), LTIPoints: st.LTI.Len() - st.LTIDead.Len(), Merges: m.Merges, Rejected: st.rejected,
		Offsets:         m.Shard.Own(st.positions.Offsets()),
		SnapshotOffsets: m.Shard.Own(m.Positions.Offsets()),
		Lag:             st.lag(), Layers: st.layers(),
		Recall: st.LTI.Gauge().Recall, SearchList: st.LTI.Gauge().List,
	}
	if err := st.staleness(); err != nil {
		if status.Stale, status.StaleReason = true, err.Error(); !m.Shard.Whole() {
			status.StaleReason = fmt.Sprintf("shard %v: %v", m.Shard, err)
		}
	}
	if progress, running := manifest.Progress(s.dir); running {
		status.Merging = []wire.Merging{{Shard: m.Shard.Index, MergeProgress: progress}}
	}
	return json.Marshal(status)
}

func (s *state) layers() []wire.Layer {
	layers, shard := []wire.Layer{}, s.manifest.Shard.Index
	if s.LTI != nil {
		layers = append(layers, wire.Layer{Shard: shard, Kind: "lti", Points: s.LTI.Len() - s.LTIDead.Len(), Deleted: s.LTIDead.Len(), Access: s.LTI.Access()})
	}
	for i, temp := range s.Temps {
		layer := wire.Layer{Shard: shard, Kind: "temp", Points: temp.Len - temp.Dead.Len(), Deleted: temp.Dead.Len()}
		if i == len(s.Temps)-1 {
			layer.Kind = "tail"
		}
		layers = append(layers, layer)
	}
	return layers
}
