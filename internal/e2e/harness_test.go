package e2e

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"flag"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/micro"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/freshet/freshet/client"
	"github.com/freshet/freshet/internal/check"
	"github.com/freshet/freshet/internal/config"
	"github.com/freshet/freshet/internal/fixture"
	"github.com/freshet/freshet/internal/ingester"
	"github.com/freshet/freshet/internal/manifest"
	"github.com/freshet/freshet/internal/query"
	"github.com/freshet/freshet/internal/rig"
	"github.com/freshet/freshet/internal/vector"
	"github.com/freshet/freshet/internal/vfs"
	"github.com/freshet/freshet/testenv"
)

var realKafka = flag.String("kafka", "", "host:port of a Kafka broker to use in place of kfake")

// patience bounds every wait. No test depends on how much of it is used.
const patience = 60 * time.Second

var (
	must  = fixture.Must
	words = fixture.Space(100, vector.Cosine, vector.Float32)
	logs  logBuffer

	impatient = []kgo.Opt{
		kgo.ProducerLinger(0), kgo.MetadataMinAge(50 * time.Millisecond), kgo.UnknownTopicRetries(200),
		kgo.RetryBackoffFn(func(int) time.Duration { return 50 * time.Millisecond }),
	}
)

// logBuffer holds what the services in this process have logged during the current test.
type logBuffer struct {
	sync.Mutex
	text []byte
}

func (l *logBuffer) Write(b []byte) (int, error) {
	l.Lock()
	defer l.Unlock()
	l.text = append(l.text, b...)
	return len(b), nil
}

func (l *logBuffer) String() string {
	l.Lock()
	defer l.Unlock()
	return string(l.text)
}

func TestMain(m *testing.M) {
	code := m.Run()
	if binDir != "" {
		_ = os.RemoveAll(binDir)
	}
	os.Exit(code)
}

// world is a topic, a NATS server and a data directory, for one test.
type world struct {
	t        *testing.T
	broker   string
	logDir   string
	kafka    *testenv.Kafka // nil with a real one
	nats     *testenv.NATS
	topic    string
	dir      vfs.Disk
	settings []string
	producer *kgo.Client // sends each record to the partition that it names
	admin    *kadm.Client
	conn     *nats.Conn
	client   *client.Client
	model    fixture.Model
}

// newWorld makes no topic for 0 partitions.
func newWorld(t *testing.T, partitions int32, settings ...string) *world {
	logs.Lock()
	logs.text = nil
	logs.Unlock()
	slog.SetDefault(slog.New(slog.NewTextHandler(&logs, nil)))
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(logs.String())
		}
	})
	w := &world{t: t, broker: *realKafka, topic: "vectors-" + rand.Text(), logDir: t.TempDir(), dir: vfs.Disk(t.TempDir()), model: fixture.Model{}}
	var err error
	if w.broker == "" {
		w.kafka, err = testenv.StartKafka(testenv.KafkaOptions{Dir: w.logDir})
		must(t, err)
		t.Cleanup(func() { w.kafka.Close() })
		w.broker = w.kafka.Addr
	}
	w.nats, err = testenv.StartNATS(testenv.NATSOptions{})
	must(t, err)
	t.Cleanup(func() { w.nats.Close() })
	w.producer = w.kafkaClient(kgo.RecordPartitioner(kgo.ManualPartitioner()))
	w.admin = kadm.NewClient(w.producer)
	w.conn, err = nats.Connect(w.nats.URL(), nats.MaxReconnects(-1), nats.ReconnectWait(20*time.Millisecond))
	must(t, err)
	t.Cleanup(w.conn.Close)
	w.client, err = client.New(client.Config{
		Topic: w.topic, Brokers: []string{w.broker}, NATSURL: w.nats.URL(),
		KafkaOptions: impatient, NATSOptions: []nats.Option{nats.ReconnectWait(20 * time.Millisecond)},
	})
	must(t, err)
	t.Cleanup(w.client.Close)
	w.settings = append([]string{
		"FRESHET_DATA_DIR=" + string(w.dir), "FRESHET_KAFKA_BROKERS=" + w.broker, "FRESHET_KAFKA_TOPIC=" + w.topic, "FRESHET_KAFKA_GROUP=" + w.topic,
		"FRESHET_NATS_URL=" + w.nats.URL(), "FRESHET_HTTP_ADDR=127.0.0.1:0", "FRESHET_DIMENSION=100", "FRESHET_METRIC=cosine",
		"FRESHET_SNAPSHOT_INTERVAL=50ms", "FRESHET_WAIT_TIMEOUT=30s", "FRESHET_GRAPH_DEGREE=24", "FRESHET_BUILD_LIST=32",
	}, settings...)
	if partitions > 0 {
		w.createTopic(w.topic, partitions)
	}
	return w
}

func (w *world) kafkaClient(options ...kgo.Opt) *kgo.Client {
	c, err := kgo.NewClient(slices.Concat(impatient, options, []kgo.Opt{kgo.SeedBrokers(w.broker), kgo.DefaultProduceTopic(w.topic)})...)
	must(w.t, err)
	w.t.Cleanup(c.Close)
	return c
}

// createTopic takes the topic's settings as name=value.
func (w *world) createTopic(name string, partitions int32, settings ...string) {
	configs := map[string]*string{"retention.ms": new("-1")}
	for _, setting := range settings {
		key, value, _ := strings.Cut(setting, "=")
		configs[key] = &value
	}
	w.eventually(func() error { // a topic of this name may be on its way out
		_, err := w.admin.CreateTopic(w.t.Context(), partitions, 1, configs, name)
		return err
	})
}

func (w *world) eventually(check func() error) {
	w.t.Helper()
	deadline := time.Now().Add(patience)
	for err := check(); err != nil; err = check() {
		if time.Now().After(deadline) {
			w.t.Fatal(err)
		}
		time.Sleep(10 * time.Millisecond)
	}
}

func (w *world) awaitLog(text string) {
	w.t.Helper()
	w.eventually(func() error { return unless(strings.Contains(logs.String(), text), "the log lacks %q", text) })
}

func unless(ok bool, format string, args ...any) error {
	if ok {
		return nil
	}
	return fmt.Errorf(format, args...)
}

// service is an ingester or a query service in this process.
type service struct {
	*world
	http   string
	ready  func() error
	cancel context.CancelFunc
	wait   func() error
}

func (w *world) run(http string, ready func() error, run func(context.Context) error) *service {
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error, 1)
	go func() { ended <- run(ctx) }()
	s := &service{w, http, ready, cancel, sync.OnceValue(func() error {
		select {
		case err := <-ended:
			return err
		case <-time.After(patience):
			panic("a service did not end:\n" + logs.String())
		}
	})}
	w.t.Cleanup(func() {
		cancel()
		_ = s.wait()
	})
	return s
}

func (w *world) startIngester(settings ...string) *service {
	var set config.Ingester
	must(w.t, config.Load(&set, slices.Concat(w.settings, settings)))
	s, err := ingester.New(set)
	must(w.t, err)
	return w.run(s.HTTPAddr, s.Ready, s.Run)
}

func (w *world) startQuery(settings ...string) *service {
	var set config.Query
	must(w.t, config.Load(&set, slices.Concat(w.settings, settings)))
	s, err := query.New(set)
	must(w.t, err)
	return w.run(s.HTTPAddr, s.Ready, s.Run)
}

// start returns both services, ready. The test ends with a check of the directory.
func (w *world) start(settings ...string) (writer, reader *service) {
	w.t.Cleanup(func() {
		if _, err := check.Dir(context.Background(), w.dir, nil); err != nil {
			w.t.Error(err)
		}
	})
	return w.startIngester(settings...).await(), w.startQuery(settings...).await()
}

func (s *service) await() *service {
	s.t.Helper()
	s.eventually(s.ready)
	return s
}

func (s *service) stop() {
	s.t.Helper()
	s.cancel()
	must(s.t, s.wait())
}

// failsWith waits for the service to stop by itself.
func (s *service) failsWith(texts ...string) {
	s.t.Helper()
	contains(s.t, fmt.Sprint(s.wait()), texts...)
}

func contains(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q lacks %q", text, part)
		}
	}
}

func (s *service) merge() {
	s.t.Helper()
	_, err := rig.Fetch(s.t.Context(), http.MethodPost, "http://"+s.http+"/merge?wait=true")
	must(s.t, err)
}

func (s *service) awaitMetric(want float64, name string, labels ...string) {
	s.t.Helper()
	s.awaitValue(func(got float64) bool { return got == want }, name, labels...)
}

func (s *service) awaitMetricOver(bound float64, name string) {
	s.t.Helper()
	s.awaitValue(func(got float64) bool { return got > bound }, name)
}

func (s *service) awaitValue(ok func(float64) bool, name string, labels ...string) {
	s.t.Helper()
	s.eventually(func() error {
		page, err := rig.Fetch(s.t.Context(), http.MethodGet, "http://"+s.http+"/metrics")
		if err != nil {
			return err
		}
		got, err := rig.Sum(page, name, labels...)
		return unless(err == nil && ok(got), "%s%v is %v: %v", name, labels, got, err)
	})
}

// put writes the point i with a word's vector; a word of -1 deletes it.
func (w *world) put(i, word int) {
	id := string(fixture.ID(i))
	if word < 0 {
		delete(w.model, id)
		must(w.t, w.client.Delete(w.t.Context(), id))
		return
	}
	w.model[id] = fixture.Word(words, word)
	must(w.t, w.client.Insert(w.t.Context(), id, fixture.Vector(words.Schema, word), nil))
}

func (w *world) putWords(first, end int) {
	for i := first; i < end; i++ {
		w.put(i, i)
	}
	must(w.t, w.client.Flush(w.t.Context()))
}

// record makes a raw record; a value of "" is a tombstone.
func record(partition int32, key, value string) *kgo.Record {
	r := &kgo.Record{Partition: partition, Key: []byte(key)}
	if value != "" {
		r.Value = []byte(value)
	}
	return r
}

func (w *world) produce(records ...*kgo.Record) {
	w.t.Helper()
	must(w.t, w.producer.ProduceSync(w.t.Context(), records...).FirstErr())
}

// ask makes a raw request, and returns the reply with its error code, if it has one.
func (w *world) ask(endpoint, body string) string {
	w.t.Helper()
	reply, err := w.conn.Request("freshet.default."+endpoint, []byte(body), patience)
	must(w.t, err)
	if code := reply.Header.Get(micro.ErrorCodeHeader); code != "" {
		return code + " " + string(reply.Data)
	}
	return string(reply.Data)
}

func (w *world) expect(endpoint, body, want string) {
	w.t.Helper()
	if got := w.ask(endpoint, body); got != want {
		w.t.Errorf("%s %s\n got %s\nwant %s", endpoint, body, got, want)
	}
}

func (w *world) awaitStatus(consistency client.Consistency, ok func(*client.Status) bool) {
	w.t.Helper()
	w.eventually(func() error {
		status, err := w.client.Status(w.t.Context(), consistency)
		text, _ := json.Marshal(status)
		return unless(err == nil && ok(status), "the status is %s: %v", text, err)
	})
}

// awaitSnapshot waits for a manifest that covers all that the topic has.
func (w *world) awaitSnapshot() {
	w.t.Helper()
	w.eventually(func() error {
		m, err := manifest.Read(w.dir)
		ends, err2 := w.admin.ListEndOffsets(w.t.Context(), w.topic)
		behind := err != nil || err2 != nil || ends.Error() != nil
		ends.Each(func(end kadm.ListedOffset) { behind = behind || m.Positions.Of(int(end.Partition)).Next != end.Offset })
		return unless(!behind, "the snapshot is behind %v: %v, %v", ends, err, err2)
	})
}

// verify compares what a strong request sees with the model: every point, and some searches.
func (w *world) verify() {
	w.t.Helper()
	ctx := w.t.Context()
	must(w.t, w.client.Flush(ctx))
	status, err := w.client.Status(ctx, client.Strong)
	if err != nil || status.Points != len(w.model) {
		w.t.Fatalf("the status is %+v, and the model has %d points: %v", status, len(w.model), err)
	}
	var ids []string
	for id := range w.model {
		ids = append(ids, id)
	}
	for chunk := range slices.Chunk(ids, 300) {
		points, err := w.client.Get(ctx, client.Strong, chunk...)
		must(w.t, err)
		if !slices.EqualFunc(points, chunk, func(p client.Point, id string) bool { return slices.Equal(p.Vector, words.Decode(nil, w.model[id])) }) {
			w.t.Fatalf("some of %v are missing or out of date", chunk)
		}
	}
	for exact, least := range map[bool]float64{true: 1, false: 0.95} {
		recall := w.model.Recall(w.t, words, fixture.Queries(words, 10), 10, func(row []byte) (ids []string) {
			result, err := w.client.Search(ctx, client.Search{Vector: words.Decode(nil, row), Exact: exact, Consistency: client.Strong})
			must(w.t, err)
			for _, hit := range result.Hits {
				ids = append(ids, hit.ID)
			}
			return ids
		})
		if recall < least {
			w.t.Errorf("recall is %.3f (exact: %v)", recall, exact)
		}
	}
}
