package query

import "github.com/freshet/freshet/internal/wire"

func (s *Service) get(c *call) ([]byte, error) {
	var r wire.Get
	if err := s.parse(c, func() (int, error) {
		err := r.Parse(c.data)
		return 32*len(r.IDs) + r.AfterSize(), err
	}); err != nil {
		return nil, err
	}
	st, err := s.begin(c, &r.Freshness, &s.turns)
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
	c.out = c.reply.AppendPoints(c.out[:0])
	return c.out, nil
}
