package query

import (
	"encoding/json"
	"log/slog"
	"time"

	"golang.org/x/time/rate"

	"github.com/freshet/freshet/internal/gather"
	"github.com/freshet/freshet/internal/wire"
)

// The answers of this file are those of a sharded index. Gathering has limits of its own, or
// under load the requests that wait for the shards would leave the shards no room.

var logDoubled = rate.Sometimes{Interval: time.Minute}

func (s *Service) gatherer(c *call) *gather.Gatherer {
	return &gather.Gatherer{
		Conn: c.endpoint.conn, Index: s.settings.Index, Self: *s.identity(), Wait: s.settings.WaitTimeout,
		Hold: func(bytes int) error { return s.gathering.hold(c, bytes) },
		Doubled: func(id []byte) {
			s.metrics.doubled.Inc()
			logDoubled.Do(func() {
				slog.Warn("two shards have one ID, and replies keep only one of its points; give all producers one partitioner", "id", string(id))
			})
		},
	}
}

func (s *Service) gatherSearch(c *call) (out []byte, err error) {
	if err := c.parseSearch(); err != nil {
		return nil, err
	}
	replies, err := s.gatherer(c).Search(&c.request)
	for i := range replies {
		if stats := replies[i].Stats; stats != nil {
			stats.Micros = int(time.Since(c.arrived).Microseconds())
		}
		out = replies[i].AppendResult(out, &c.request, i)
	}
	return out, err
}

func (s *Service) gatherGet(c *call) ([]byte, error) {
	r, err := c.parseGet()
	if err != nil {
		return nil, err
	}
	reply, err := s.gatherer(c).Get(r)
	return reply.AppendPoints(nil), err
}

func (s *Service) gatherStatus(c *call) ([]byte, error) {
	var status *wire.Status
	freshness, err := c.parseStatus()
	if err == nil {
		status, err = s.gatherer(c).Status(freshness)
	}
	if err != nil {
		return nil, err
	}
	return json.Marshal(status)
}
