package query

import (
	"encoding/json"
	"maps"
	"slices"

	"github.com/freshet/freshet/internal/wire"
)

func (s *Service) status(c *call) ([]byte, error) {
	var freshness wire.Freshness
	if err := s.parse(c, func() (int, error) {
		err := freshness.Parse(c.data)
		return freshness.AfterSize(), err
	}); err != nil {
		return nil, err
	}
	st, err := s.pinFresh(&freshness, c.deadline)
	if err != nil {
		return nil, err
	}
	defer st.release()
	m := st.manifest
	status := wire.Status{
		Index: s.settings.Index, Topic: m.Topic, Schema: m.Schema,
		Points: st.Points(), LTIPoints: st.LTI.Len() - st.LTIDead.Len(), Merges: m.Merges, Rejected: st.rejected,
		Offsets:         maps.Collect(slices.All(st.positions.Offsets())),
		SnapshotOffsets: maps.Collect(slices.All(m.Positions.Offsets())),
		Lag:             st.lag(), Layers: st.layers(),
		Recall: st.LTI.Gauge().Recall, SearchList: st.LTI.Gauge().List,
	}
	if err := st.staleness(); err != nil {
		status.Stale, status.StaleReason = true, err.Error()
	}
	return json.Marshal(status)
}

func (s *state) layers() []wire.Layer {
	layers := []wire.Layer{}
	if s.LTI != nil {
		layers = append(layers, wire.Layer{Kind: "lti", Points: s.LTI.Len() - s.LTIDead.Len(), Deleted: s.LTIDead.Len(), Access: s.LTI.Access()})
	}
	for i, temp := range s.Temps {
		layer := wire.Layer{Kind: "temp", Points: temp.Len - temp.Dead.Len(), Deleted: temp.Dead.Len()}
		if i == len(s.Temps)-1 {
			layer.Kind = "tail"
		}
		layers = append(layers, layer)
	}
	return layers
}
