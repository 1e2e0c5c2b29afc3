package gather

import (
	"cmp"
	"net/http"
	"slices"

	"github.com/freshet/freshet/internal/wire"
)

// Search returns a reply for each vector of a request. Stats are summed, but for their time.
func (g *Gatherer) Search(r *wire.Search) ([]wire.Reply, error) {
	inner := *r
	if len(r.ID) > 0 {
		found, err := g.Get(&wire.Get{Freshness: r.Freshness, IDs: [][]byte{r.ID}})
		switch {
		case err != nil:
			return nil, err
		case len(found.Points) > 0:
			inner.Vector = found.Points[0].Vector
		case found.Partial:
			return nil, wire.Errorf(http.StatusServiceUnavailable, "a shard is missing, and no other has the id %q", r.ID)
		default:
			return nil, wire.Errorf(http.StatusNotFound, "no point has the id %q", r.ID)
		}
	}
	body, err := inner.AppendBinary(nil)
	if err != nil {
		return nil, wire.Errorf(http.StatusBadRequest, "%v", err)
	}
	bodies, missing, err := g.askAll("search", body, &r.Freshness, r.Exact)
	if err != nil {
		return nil, err
	}
	replies := make([]wire.Reply, max(r.Rows, 1))
	for i := range replies {
		all := &replies[i]
		if *all, err = join(bodies, missing); err != nil {
			return nil, err
		}
		// Ties go by shard, so that replicas give one answer.
		slices.SortStableFunc(all.Points, func(a, b wire.Point) int { return cmp.Compare(a.Distance, b.Distance) })
		all.Points = g.distinct(all.Points, r.K)
	}
	return replies, nil
}

// Get returns the points in the order of the request.
func (g *Gatherer) Get(r *wire.Get) (wire.Reply, error) {
	bodies, missing, err := g.askAll("get", r.JSON(), &r.Freshness, false)
	if err != nil {
		return wire.Reply{}, err
	}
	places := make(map[string]int, len(r.IDs))
	for place, id := range slices.Backward(r.IDs) {
		places[string(id)] = place
	}
	all, err := join(bodies, missing)
	slices.SortStableFunc(all.Points, func(a, b wire.Point) int { return places[string(a.ID)] - places[string(b.ID)] })
	all.Points = g.distinct(all.Points, len(r.IDs))
	return all, err
}

// join takes the next list of points off each body.
func join(bodies [][]byte, missing []int) (all wire.Reply, err error) {
	var one wire.Reply
	for i := range bodies {
		if bodies[i], err = one.ParseBinaryHits(bodies[i]); err != nil {
			return all, err
		}
		all.Points, all.Stale = append(all.Points, one.Points...), all.Stale || one.Stale
		if one.Stats != nil {
			sum := cmp.Or(all.Stats, new(wire.Stats))
			all.Stats = &wire.Stats{Reads: sum.Reads + one.Stats.Reads, Distances: sum.Distances + one.Stats.Distances}
		}
	}
	all.Partial = len(missing) > 0
	return all, nil
}

// distinct keeps the first point of each ID, up to a limit.
func (g *Gatherer) distinct(points []wire.Point, limit int) []wire.Point {
	seen, kept := make(map[string]bool, min(len(points), limit)), points[:0]
	for _, p := range points {
		if seen[string(p.ID)] {
			g.Doubled(p.ID)
		} else if len(kept) < limit {
			seen[string(p.ID)], kept = true, append(kept, p)
		}
	}
	return kept
}
