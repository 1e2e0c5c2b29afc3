package e2e

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/freshet/freshet/client"
	"github.com/freshet/freshet/internal/fixture"
	"github.com/freshet/freshet/internal/rig"
	"github.com/freshet/freshet/internal/wire"
	"github.com/freshet/freshet/testenv"
)

func freeAddress(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer func() { must(t, listener.Close()) }()
	return listener.Addr().String()
}

// natsCluster is three servers that keep their addresses through restarts.
type natsCluster struct {
	t               *testing.T
	clients, routes [3]string
	nodes           [3]*testenv.NATS
}

func startNATSCluster(t *testing.T) *natsCluster {
	c := &natsCluster{t: t}
	for i := range c.nodes {
		c.clients[i], c.routes[i] = freeAddress(t), freeAddress(t)
	}
	for i := range c.nodes {
		c.start(i)
		t.Cleanup(func() { c.nodes[i].Close() })
	}
	return c
}

func (c *natsCluster) start(i int) {
	host, port, _ := net.SplitHostPort(c.routes[i])
	var err error
	c.nodes[i], err = testenv.StartNATS(testenv.NATSOptions{Addr: c.clients[i], Configure: func(o *server.Options) {
		o.Cluster.Name, o.Cluster.Host = "test", host
		o.Cluster.Port, _ = strconv.Atoi(port)
		o.Routes = server.RoutesFromStr("nats://" + strings.Join(c.routes[:], ",nats://"))
	}})
	must(c.t, err)
}

// awaitMesh waits until a message from any server reaches every other.
func (c *natsCluster) awaitMesh(w *world) {
	var conns []*nats.Conn
	for i, node := range c.nodes {
		conn, err := nats.Connect(node.URL())
		must(c.t, err)
		defer conn.Close()
		_, err = conn.Subscribe(fmt.Sprint("node.", i), func(m *nats.Msg) { _ = m.Respond(nil) })
		must(c.t, err)
		conns = append(conns, conn)
	}
	for pair := range 9 {
		w.eventually(func() error {
			_, err := conns[pair/3].Request(fmt.Sprint("node.", pair%3), nil, time.Second)
			return err
		})
	}
}

// steadyPoints never change, so that every answer can be checked while others come and go.
const steadyPoints = 1500

// load is clients that write and ask without a pause. A wrong answer fails the test at once, and
// a failed request is left for the step in which it fell to judge.
type load struct {
	*world
	plain    *nats.Conn // which sends nothing twice
	answers  atomic.Int64
	mu       sync.Mutex
	failures []error
}

// during runs a step under load, and returns the requests that failed.
func (l *load) during(plain bool, step func()) []error {
	ctx, cancel := context.WithCancel(l.t.Context())
	var clients sync.WaitGroup
	requests := []func(int) error{l.search, l.search, l.writeAndRead}
	if plain {
		requests = append(requests, l.searchPlainly, l.searchPlainly)
	}
	l.failures = nil
	for _, request := range requests {
		clients.Go(func() {
			for ctx.Err() == nil {
				if err := request(int(l.answers.Add(1))); err != nil {
					l.mu.Lock()
					l.failures = append(l.failures, err)
					l.mu.Unlock()
				}
			}
		})
	}
	func() {
		defer clients.Wait()
		defer cancel()
		l.awaitAnswers()
		step()
		l.awaitAnswers()
	}()
	return l.failures
}

func (l *load) awaitAnswers() {
	enough := l.answers.Load() + 50
	l.eventually(func() error { return unless(l.answers.Load() >= enough, "the clients have stopped") })
}

// search asks for a filter's few points, which are scanned, so that only one answer is right.
func (l *load) search(i int) error {
	word, first := 4000+i%1000, i%(steadyPoints-30)
	result, err := l.client.Search(l.t.Context(), client.Search{
		Vector: fixture.Vector(words.Schema, word), Filter: map[string]any{"n": map[string]int{"$gte": first, "$lt": first + 30}},
	})
	if err != nil {
		return err
	}
	var want []float32
	for n := first; n < first+30; n++ {
		want = append(want, fixture.Distance(words, fixture.Word(words, word), fixture.Word(words, n)))
	}
	slices.Sort(want)
	if result.Partial || !slices.EqualFunc(result.Hits, want[:10], func(hit client.Hit, distance float32) bool { return math.Abs(float64(hit.Distance-distance)) < 1e-5 }) {
		l.t.Errorf("got %v, want the distances %v", result, want[:10])
	}
	return nil
}

func (l *load) searchPlainly(i int) error {
	reply, err := l.plain.Request("freshet.default.search", fmt.Appendf(nil, `{"id": %q}`, fixture.ID(i%steadyPoints)), 10*time.Second)
	switch {
	case err != nil:
		return fmt.Errorf("a plain request: %w", err)
	case reply.Header != nil:
		return wire.ParseError(reply.Data)
	case strings.Count(string(reply.Data), `"id"`) != 10:
		l.t.Errorf("got %s", reply.Data)
	}
	return nil
}

func (l *load) writeAndRead(i int) error {
	point, word := steadyPoints+i%300, i%9000
	if i%4 == 0 {
		word = -1
	}
	l.put(point, word)
	id := string(fixture.ID(point))
	if err := l.client.Flush(l.t.Context()); err != nil {
		return err
	}
	points, err := l.client.Get(l.t.Context(), []client.Consistency{client.OwnWrites, client.Strong}[i%2], id)
	if err == nil && (len(points) == 0) != (word < 0) || len(points) > 0 && !slices.Equal(points[0].Vector, words.Decode(nil, l.model[id])) {
		l.t.Errorf("the write of word %d to %s was not read back", word, id)
	}
	return err
}

func TestAClusterSurvivesKillsAndRestartsUnderLoad(t *testing.T) {
	w := newWorld(t, 6, "FRESHET_MERGE_CHANGES=150", "FRESHET_SNAPSHOT_INTERVAL=200ms")
	cluster := startNATSCluster(t)
	cluster.awaitMesh(w)
	type member struct {
		*rig.Process
		name     string
		settings []string
	}
	var members []*member
	start := func(m *member) { m.Process = awaitReady(t, w.spawn(m.name, m.settings...)) }
	for i := range 3 {
		settings := w.shardSettings(i, 3)
		for j, name := range []string{"ingester", "query", "query"} {
			m := &member{name: name, settings: slices.Concat(settings, []string{"FRESHET_NATS_URL=" + cluster.nodes[(i+j)%3].URL()})}
			start(m)
			members = append(members, m)
		}
	}
	l := &load{world: w}
	var err error
	w.client, err = client.New(client.Config{
		Topic: w.topic, Brokers: []string{w.broker}, NATSURL: cluster.nodes[0].URL(), KafkaOptions: impatient, NATSOptions: []nats.Option{nats.ReconnectWait(20 * time.Millisecond)},
	})
	must(t, err)
	defer w.client.Close()
	l.plain, err = nats.Connect(cluster.nodes[1].URL())
	must(t, err)
	defer l.plain.Close()
	for i := range steadyPoints {
		w.model[string(fixture.ID(i))] = fixture.Word(words, i)
		must(t, w.client.Insert(t.Context(), string(fixture.ID(i)), fixture.Vector(words.Schema, i), map[string]int{"n": i}))
	}
	w.verify()

	must(t, errors.Join(l.during(true, func() {
		for _, m := range members {
			must(t, m.Stop())
			l.awaitAnswers()
			start(m)
		}
	})...))
	// The Go client sends again what a server took down with it.
	must(t, errors.Join(l.during(false, func() {
		for i, node := range cluster.nodes {
			node.Close()
			l.awaitAnswers()
			cluster.start(i)
			cluster.awaitMesh(w)
		}
	})...))
	failures := l.during(false, func() {
		members[1].Kill()
		members[3].Kill()
		cluster.nodes[2].Close()
		l.awaitAnswers()
		start(members[3])
		cluster.start(2)
		cluster.awaitMesh(w)
		start(members[1])
	})
	t.Logf("%d requests; %d failed through the kills: %v", l.answers.Load(), len(failures), errors.Join(failures...))
	w.verify()
}
