package query

import "github.com/freshet/freshet/internal/wire"

func (c *call) parseGet() (*wire.Get, error) {
	r := new(wire.Get)
	return r, c.endpoint.limits.parse(c, func() (int, error) {
		err := r.Parse(c.data)
		return 32*len(r.IDs) + r.AfterSize(), err
	})
}

func (s *Service) get(c *call) ([]byte, error) {
	r, err := c.parseGet()
	if err != nil {
		return nil, err
	}
	st, err := s.begin(c, &r.Freshness, &s.limits.turns)
	if err != nil {
		return nil, err
	}
	defer st.release()
	seen, size := map[string]bool{}, 0
	for _, id := range r.IDs {
		at, _, alive, err := st.Find(id)
		if err != nil {
			return nil, err
		}
		if !alive || seen[string(id)] {
			continue
		}
		seen[string(id)] = true
		var point wire.Point
		if err := st.describe(at, &point, true, true); err != nil {
			return nil, err
		}
		c.reply.Points, size = append(c.reply.Points, point), size+leastSize(&point)
		if err := c.fits(size); err != nil {
			return nil, err
		}
	}
	if c.endpoint.inner {
		c.out = c.reply.AppendBinaryHits(c.out[:0])
	} else {
		c.out = c.reply.AppendPoints(c.out[:0])
	}
	return c.out, nil
}
