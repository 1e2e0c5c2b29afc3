package query

import "github.com/freshet/freshet/internal/wire"

func (s *Service) get(c *call) error {
	var r wire.Get
	if err := r.Parse(c.data); err != nil {
		return badRequest(err)
	}
	st, err := s.pinFresh(&r.Freshness, c.deadline)
	if err != nil {
		return err
	}
	defer st.release()
	if err := takeTurn(s.turns, c.deadline); err != nil {
		return err
	}
	defer func() { <-s.turns }()

	reply, seen, size := wire.Reply{Stale: st.staleness() != nil}, map[string]bool{}, 0
	for _, id := range r.IDs {
		at, _, alive, err := st.Find(id)
		if err != nil {
			return err
		}
		if !alive || seen[string(id)] {
			continue
		}
		seen[string(id)] = true
		var point wire.Point
		if err := st.describe(at, &point, true, true); err != nil {
			return err
		}
		reply.Points, size = append(reply.Points, point), size+leastSize(&point)
		if err := c.fits(size); err != nil {
			return err
		}
	}
	c.out = reply.AppendPoints(c.out)
	return nil
}
