package wire

import "github.com/freshet/freshet/internal/vector"

// Status is the reply to a status request.
type Status struct {
	Index  string        `json:"index"`
	Topic  string        `json:"topic"`
	Schema vector.Schema `json:"schema"`
	Shards int           `json:"shards"`
	// Missing are the shards that a partial answer leaves out.
	Missing   []int `json:"missing_shards,omitempty"`
	Partial   bool  `json:"partial,omitempty"`
	Points    int   `json:"points"`
	LTIPoints int   `json:"lti_points"`
	Merges    int64 `json:"merges"`
	Rejected  int64 `json:"rejected"`
	// Offsets are the next to be read, by partition; SnapshotOffsets, where a replay would start.
	Offsets         map[int]int64 `json:"offsets"`
	SnapshotOffsets map[int]int64 `json:"snapshot_offsets"`
	Lag             int64         `json:"lag"`
	Stale           bool          `json:"stale"`
	StaleReason     string        `json:"stale_reason,omitempty"`
	// Recall is the LTI's own measure of its recall@10 at SearchList, the default. Both are 0 until it has one.
	Recall     float64   `json:"recall,omitempty"`
	SearchList int       `json:"search_list,omitempty"`
	Layers     []Layer   `json:"layers"` // by shard, oldest first
	Merging    []Merging `json:"merging,omitempty"`
}

// Layer describes one layer.
type Layer struct {
	Shard   int    `json:"shard"`
	Kind    string `json:"kind"` // "lti", "temp" or "tail"
	Points  int    `json:"points"`
	Deleted int    `json:"deleted"`
	Access  string `json:"access,omitempty"` // how the LTI is read
}

// Merging is a merge that is running.
type Merging struct {
	Shard int `json:"shard"`
	MergeProgress
}

// MergeProgress is the ingester's reply to GET /merge.
type MergeProgress struct {
	Phase string  `json:"phase"` // empty unless a merge is running
	Done  float64 `json:"done"`  // the share of that phase
}
