package main

import (
	"context"
	"math"
	"slices"

	"github.com/freshet/freshet/index/fresh"
	"github.com/freshet/freshet/internal/engine"
	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/vamana"
)

// control is the paper's algorithms in their plainest form, on one thread, with the update
// rules that the paper rejects and Freshet therefore lacks.
type control struct {
	data   *dataset
	params vamana.Params
	// bypass links a dead node's in-neighbours to its out-neighbours; Delete Policy A does not.
	bypass bool
	// eager prunes every list that a deletion touched; Delete Policy B only those that overflow.
	eager bool

	lists   [][]uint32
	present []bool
	start   uint32

	walk     vamana.Walk
	met      vamana.Visited
	pruner   vamana.Pruner
	query    []byte
	expanded []uint32
	scores   []float32
}

// newControl returns nil for an unknown name.
func newControl(d *dataset, name string) churned {
	c := &control{data: d, params: engine.DefaultGraph, bypass: true, eager: true, lists: make([][]uint32, d.base.Len()), present: make([]bool, d.base.Len())}
	switch name {
	case "alpha-1.2":
	case "alpha-1":
		c.params.Alpha = 1
	case "policy-a":
		c.bypass, c.eager = false, false
	case "policy-b":
		c.params.Alpha, c.eager = 1, false
	default:
		return nil
	}
	return c
}

func (c *control) cycle(ctx context.Context, rows []int) error {
	for _, row := range rows {
		c.present[row] = false
	}
	gone := func(node uint32) bool { return !c.present[node] }
	for node, list := range c.lists {
		if !c.present[node] || !slices.ContainsFunc(list, gone) {
			continue
		}
		for _, neighbor := range list {
			if c.bypass && gone(neighbor) {
				list = append(list, c.lists[neighbor]...)
			}
		}
		slices.Sort(list)
		list = slices.DeleteFunc(slices.Compact(list), func(other uint32) bool { return gone(other) || int(other) == node })
		c.set(uint32(node), list, c.eager)
	}
	if gone(c.start) {
		c.start = uint32(max(slices.Index(c.present, true), 0))
	}
	for _, row := range rows {
		c.lists[row] = nil
	}
	for _, row := range rows {
		c.insert(uint32(row))
	}
	return ctx.Err()
}

func (c *control) set(node uint32, list []uint32, prune bool) {
	if rows := &c.data.base; prune || len(list) > c.params.Degree {
		c.scores = rows.Gaps(rows.Row(node), list, memory.Resize(c.scores, len(list)))
		list = slices.Clone(c.pruner.RobustPrune(rows, list, c.scores, c.params))
	}
	c.lists[node] = list
}

func (c *control) insert(node uint32) {
	c.greedy(c.data.base.Row(node), c.params.BuildList)
	c.set(node, slices.DeleteFunc(c.expanded, func(other uint32) bool { return other == node }), true)
	for _, neighbor := range c.lists[node] {
		c.set(neighbor, append(c.lists[neighbor], node), false)
	}
	c.present[node] = true
}

var noneDead = new(fresh.DeleteList)

func (c *control) greedy(query []byte, list int) {
	c.query, c.expanded = query, c.expanded[:0]
	c.met.Reset(len(c.lists))
	c.walk.Start(list, list, 0, noneDead)
	c.walk.Offer(c.score([]uint32{c.start}))
	_ = c.walk.GreedySearch(c, 1) // Expand never fails
}

func (c *control) score(nodes []uint32) ([]uint32, []float32) {
	nodes = c.met.Admit(nodes)
	c.data.base.Prefetch(nodes)
	c.scores = c.data.base.Distances(c.query, nodes, memory.Resize(c.scores, len(nodes)))
	return nodes, c.scores
}

func (c *control) Expect([]uint32) {}

func (c *control) Expand(beam []vamana.Candidate) ([]uint32, []float32, error) {
	c.expanded = append(c.expanded, beam[0].Slot)
	nodes, distances := c.score(c.lists[beam[0].Slot])
	return nodes, distances, nil
}

func (c *control) searcher() (searcher, func(), error) { return c, func() {}, nil }

func (c *control) search(k, effort, _ int) (rows []uint32, seconds float64, err error) {
	for q := range c.data.queries.Len() {
		c.greedy(c.data.queries.Row(uint32(q)), effort)
		hits := c.walk.Slots(nil, k)
		rows = append(append(rows, hits...), slices.Repeat([]uint32{math.MaxUint32}, k-len(hits))...)
	}
	return rows, 0, nil
}
