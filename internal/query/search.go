package query

import (
	"bytes"
	"cmp"
	"fmt"
	"net/http"
	"time"

	"github.com/freshet/freshet/internal/layers"
	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/wire"
)

func badRequest(err error) error { return wire.Errorf(http.StatusBadRequest, "%v", err) }

func (c *call) parseSearch() error {
	r := &c.request
	return c.endpoint.limits.parse(c, func() (_ int, err error) {
		if c.endpoint.inner {
			err = r.ParseForShard(c.data)
		} else {
			err = r.Parse(c.data)
		}
		return 4*len(r.Vector) + r.Filter.Size() + r.AfterSize(), err
	})
}

func (s *Service) search(c *call) ([]byte, error) {
	if err := c.parseSearch(); err != nil {
		return nil, err
	}
	r, lane := &c.request, &s.limits.turns
	if r.Exact {
		lane = &s.limits.sweeps
	}
	st, err := s.begin(c, &r.Freshness, lane)
	if err != nil {
		return nil, err
	}
	defer st.release()
	c.out = c.out[:0]
	for i := range max(r.Rows, 1) {
		if i > 0 && time.Now().After(c.deadline) {
			return nil, overloaded(fmt.Sprintf("only %d of the vectors were searched in time", i))
		}
		dimension := len(r.Vector) / max(r.Rows, 1)
		if err := s.searchOne(c, st, r.Vector[i*dimension:][:dimension]); err != nil {
			return nil, err
		}
		c.out = c.reply.AppendResult(c.out, r, i)
		if err := c.fits(len(c.out)); err != nil {
			return nil, err
		}
	}
	return c.out, nil
}

// searchOne leaves one list of hits in c.reply.
func (s *Service) searchOne(c *call, st *state, vector []float32) error {
	r := &c.request
	c.results.Reset(1)
	c.reply.Points = c.reply.Points[:0]
	// An index that has no dimension yet has no points either.
	if st.Space != nil || len(vector) == 0 {
		if err := s.findHits(c, st, vector); err != nil {
			return err
		}
	}
	if r.WithStats {
		c.reply.Stats = &wire.Stats{Reads: c.results.Reads, Distances: c.results.Distances, Micros: int(time.Since(c.arrived).Microseconds())}
	}
	return nil
}

// begin waits for the events that a call must see and then for its turn, and starts its reply.
func (s *Service) begin(c *call, f *wire.Freshness, l *lane) (*state, error) {
	st, err := s.pinFresh(f, c.deadline)
	if err != nil {
		return nil, err
	}
	if err := c.takeTurn(l); err != nil {
		st.release()
		return nil, err
	}
	c.reply = wire.Reply{Points: c.reply.Points[:0], Stale: st.staleness() != nil}
	return st, nil
}

func (s *Service) findHits(c *call, st *state, vector []float32) error {
	r := &c.request
	if err := s.prepare(c, st, vector); err != nil {
		return err
	}
	if err := st.Search(&c.query, &c.results); err != nil {
		return err
	}
	s.metrics.reads.Observe(float64(c.results.Reads))

	size := 0
	for i := 0; i < c.results.Len() && len(c.reply.Points) < r.K; i++ {
		hit := c.results.At(i)
		point := wire.Point{ID: hit.ID, Distance: st.Space.Report(hit.Distance)}
		if r.MaxDistance != nil && point.Distance > *r.MaxDistance {
			break
		}
		if err := st.describe(layers.Place{Layer: hit.Layer, Slot: hit.Slot}, &point, r.WithAttributes, r.WithVector); err != nil {
			return err
		}
		if bytes.Equal(point.ID, r.ID) {
			continue
		}
		c.reply.Points, size = append(c.reply.Points, point), size+leastSize(&point)
		if err := c.fits(size); err != nil {
			return err
		}
	}
	return nil
}

// leastSize lets a reply that is sure to be too large be refused before it is built.
func leastSize(p *wire.Point) int { return len(p.ID) + len(p.Attributes) + 2*len(p.Vector) }

// prepare turns the request into a query.
func (s *Service) prepare(c *call, st *state, vector []float32) error {
	r, q := &c.request, &c.query
	q.Reset(nil, r.K, r.List)
	q.Exact, q.Filter = r.Exact, r.Filter
	if len(vector) > 0 {
		c.row = memory.Resize(c.row, st.Space.RowSize)
		if err := st.Space.Encode(c.row, vector); err != nil {
			return badRequest(err)
		}
		q.Row = c.row
	} else {
		at, _, alive, err := st.Find(r.ID)
		if err != nil {
			return err
		}
		if !alive {
			return wire.Errorf(http.StatusNotFound, "no point has the id %q", r.ID)
		}
		if q.Row, err = st.Row(at); err != nil {
			return err
		}
	}
	if len(r.ID) > 0 {
		q.K++ // for the point itself
	}
	if q.List = cmp.Or(q.List, s.settings.SearchList); q.List > 0 {
		q.List = max(q.List, q.K)
	}
	return nil
}

// describe fills in a point's ID, if it has none, and what else is asked for.
func (s *state) describe(at layers.Place, point *wire.Point, attributes, vector bool) error {
	if point.ID == nil || attributes {
		record, err := s.Record(at)
		if err != nil {
			return err
		}
		if point.ID = record.ID; attributes {
			if point.Attributes = record.Attributes; len(point.Attributes) == 0 {
				point.Attributes = []byte("{}")
			}
		}
	}
	if !vector {
		return nil
	}
	row, err := s.Row(at)
	if err == nil {
		point.Vector = s.Space.Decode(nil, row)
	}
	return err
}
