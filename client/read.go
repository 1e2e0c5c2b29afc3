package client

import (
	"context"
	"encoding/json"
	"errors"
	"slices"

	"github.com/freshet/freshet/internal/filter"
	"github.com/freshet/freshet/internal/wire"
)

// Search asks for the points nearest to Vector, or to the point with ID, which is left out.
type Search struct {
	Vector []float32
	ID     string
	// K defaults to 10.
	K int
	// SearchList trades speed for recall. 0 leaves it to the service.
	SearchList int
	// Filter, if set, is anything that encodes as a filter of docs/requests.md, such as
	// map[string]any{"year": map[string]any{"$gte": 2020}}.
	Filter any
	// MaxDistance, if set, drops the hits that are farther.
	MaxDistance *float32
	// Exact scans every point.
	Exact bool
	// AllowPartial takes the hits of the shards that answer, where a missing one would be an error.
	AllowPartial bool
	// These add to the result.
	WithVector, WithAttributes, WithStats bool
	Consistency                           Consistency
}

// Point is a stored point.
type Point struct {
	ID         string          `json:"id"`
	Vector     []float32       `json:"vector,omitempty"`
	Attributes json.RawMessage `json:"attributes,omitempty"`
}

// Hit is a point that a search found. Smaller distances are nearer.
type Hit struct {
	Point
	Distance float32 `json:"distance"`
}

// Result answers a search.
type Result struct {
	// Hits are nearest first.
	Hits  []Hit  `json:"hits"`
	Stats *Stats `json:"stats,omitempty"`
	// Stale says that the service is behind the topic, or cannot tell.
	Stale bool `json:"stale,omitempty"`
	// Partial says that a shard is missing from the hits.
	Partial bool `json:"partial,omitempty"`
}

// Stats is the work that a search took.
type Stats struct {
	Reads     int `json:"reads"`
	Distances int `json:"distances"`
	Micros    int `json:"micros"`
}

// Search runs a search.
func (c *Client) Search(ctx context.Context, s Search) (*Result, error) {
	results, err := c.search(ctx, s, 0)
	if err != nil {
		return nil, err
	}
	return results[0], nil
}

// SearchMany runs a search for each of up to 1,024 vectors, in one request and on one state
// of the index. It ignores s.Vector and s.ID.
func (c *Client) SearchMany(ctx context.Context, vectors [][]float32, s Search) ([]*Result, error) {
	if len(vectors) == 0 {
		return nil, nil
	}
	if slices.ContainsFunc(vectors, func(v []float32) bool { return len(v) != len(vectors[0]) }) {
		return nil, badRequest(errors.New("the vectors differ in length"))
	}
	s.Vector, s.ID = slices.Concat(vectors...), ""
	return c.search(ctx, s, len(vectors))
}

func (c *Client) search(ctx context.Context, s Search, rows int) ([]*Result, error) {
	freshness, err := c.freshness(ctx, s.Consistency)
	if err != nil {
		return nil, err
	}
	freshness.AllowPartial = s.AllowPartial
	request := wire.Search{
		Freshness: freshness, Vector: s.Vector, Rows: rows, ID: []byte(s.ID), K: s.K, List: s.SearchList, MaxDistance: s.MaxDistance,
		Exact: s.Exact, WithAttributes: s.WithAttributes, WithVector: s.WithVector, WithStats: s.WithStats,
	}
	if text, err := wire.Marshal(s.Filter); err != nil {
		return nil, badRequest(err)
	} else if string(text) != "null" {
		if request.Filter, err = filter.Parse(text); err != nil {
			return nil, badRequest(err)
		}
	}
	body, err := request.AppendBinary(nil)
	if err != nil {
		return nil, badRequest(err)
	}
	silence := lostAfter
	if s.Exact {
		silence = 0 // a scan may well take longer
	}
	if body, err = c.request(ctx, "search", body, silence); err != nil {
		return nil, err
	}
	var reply wire.Reply
	results := make([]*Result, max(rows, 1))
	for i := range results {
		if body, err = reply.ParseBinaryHits(body); err != nil {
			return nil, err
		}
		results[i] = &Result{Hits: make([]Hit, len(reply.Points)), Stats: (*Stats)(reply.Stats), Stale: reply.Stale, Partial: reply.Partial}
		for j, p := range reply.Points {
			results[i].Hits[j] = Hit{Point{string(p.ID), p.Vector, p.Attributes}, p.Distance}
		}
	}
	return results, nil
}

// Get returns the points that have the given IDs, in their order, without the unknown ones.
func (c *Client) Get(ctx context.Context, consistency Consistency, ids ...string) ([]Point, error) {
	freshness, err := c.freshness(ctx, consistency)
	if err != nil {
		return nil, err
	}
	request := wire.Get{Freshness: freshness}
	for _, id := range ids {
		if err := wire.CheckID([]byte(id)); err != nil {
			return nil, badRequest(err)
		}
		request.IDs = append(request.IDs, []byte(id))
	}
	var reply struct{ Points []Point }
	err = c.requestJSON(ctx, "get", request.JSON(), &reply)
	return reply.Points, err
}

// Status describes an index. Its fields are those of the status reply in docs/requests.md.
type Status = wire.Status

// Status asks for the state of the index.
func (c *Client) Status(ctx context.Context, consistency Consistency) (*Status, error) {
	freshness, err := c.freshness(ctx, consistency)
	if err != nil {
		return nil, err
	}
	status := new(Status)
	if err := c.requestJSON(ctx, "status", freshness.JSON(), status); err != nil {
		return nil, err
	}
	return status, nil
}

func (c *Client) requestJSON(ctx context.Context, endpoint string, body []byte, reply any) error {
	body, err := c.request(ctx, endpoint, body, lostAfter)
	if err != nil {
		return err
	}
	return json.Unmarshal(body, reply)
}
