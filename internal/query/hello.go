package query

import (
	"fmt"
	"log/slog"
	"os"
	"time"

	"github.com/nats-io/nats.go"
	"golang.org/x/time/rate"

	"github.com/freshet/freshet/internal/gather"
	"github.com/freshet/freshet/internal/wire"
)

// The processes of an index tell each other what they take it to be. Gathering checks that for
// every answer; this is for the log, and for replicas, which never ask each other. Nothing is
// routed by it.
const helloInterval = 15 * time.Second

func processName() string {
	host, _ := os.Hostname() // the process ID will do
	return fmt.Sprintf("%s[%d]", host, os.Getpid())
}

func (s *Service) identity() *gather.Identity {
	id := &gather.Identity{Process: s.name, Shard: s.settings.Shard}
	if st := s.current.pin(); st != nil {
		m := st.manifest
		id.Topic, id.TopicID, id.Partitions, id.Schema = m.Topic, m.TopicID, len(m.Positions), m.Schema
		st.release()
	}
	return id
}

func (s *Service) sayHello(conn *nats.Conn) {
	m := nats.NewMsg(wire.Subject(s.settings.Index, "shard.hello"))
	s.identity().Sign(m.Header)
	_ = conn.PublishMsg(m) // there will be another
}

func (s *Service) hearHellos(conn *nats.Conn) error {
	object := rate.Sometimes{Interval: helloInterval / 2}
	_, err := conn.Subscribe(wire.Subject(s.settings.Index, "shard.hello"), func(m *nats.Msg) {
		other, err := gather.Signer(m)
		if err != nil {
			return
		}
		if err := s.identity().Agree(&other); err != nil {
			s.metrics.disagreements.Inc()
			object.Do(func() {
				slog.Error(err.Error())
				s.sayHello(conn) // so that a newcomer knows at once
			})
		}
	})
	s.sayHello(conn)
	return err
}
