package client_test

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"errors"
	"os"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/freshet/freshet/client"
	"github.com/freshet/freshet/internal/fixture"
	"github.com/freshet/freshet/testenv"
)

var must = fixture.Must

// shared is testdata/wire.json, to which the Python client is held too.
func shared(t *testing.T) (cases struct {
	Writes []struct {
		ID, Value  string
		Vector     []float32
		Attributes map[string]any
		Partition  int32
	}
	Searches []struct {
		ID, Body string
		Vectors  [][]float32
		Options  struct {
			K      int
			List   int `json:"search_list"`
			Filter map[string]any
		}
	}
},
) {
	text, err := os.ReadFile("testdata/wire.json")
	must(t, errors.Join(err, json.Unmarshal(text, &cases)))
	return cases
}

func connect(t *testing.T, topic string) (*client.Client, *testenv.Kafka, *testenv.NATS) {
	kafka, err := testenv.StartKafka(testenv.KafkaOptions{})
	must(t, err)
	t.Cleanup(kafka.Close)
	must(t, kafka.EnsureTopic("vectors", 7))
	server, err := testenv.StartNATS(testenv.NATSOptions{})
	must(t, err)
	t.Cleanup(server.Close)
	c, err := client.New(client.Config{
		Topic: topic, Brokers: []string{kafka.Addr}, NATSURL: server.URL(), KafkaOptions: []kgo.Opt{kgo.MetadataMinAge(10 * time.Millisecond)},
	})
	must(t, err)
	t.Cleanup(c.Close)
	return c, kafka, server
}

func TestWritesHaveTheSharedBytesAndJavasPartitions(t *testing.T) {
	c, kafka, _ := connect(t, "")
	reader, err := kgo.NewClient(kgo.SeedBrokers(kafka.Addr), kgo.ConsumeTopics("vectors"))
	must(t, err)
	defer reader.Close()
	for _, want := range shared(t).Writes {
		ctx, cancel := context.WithCancel(t.Context())
		if want.Vector == nil {
			must(t, c.Delete(ctx, want.ID))
		} else {
			must(t, c.Insert(ctx, want.ID, want.Vector, want.Attributes))
		}
		cancel() // which must not drop what is queued
		must(t, c.Flush(t.Context()))
		got := reader.PollRecords(t.Context(), 1).Records()[0]
		if string(got.Key) != want.ID || hex.EncodeToString(got.Value) != want.Value || got.Partition != want.Partition {
			t.Errorf("%s: got %x on partition %d", want.ID, got.Value, got.Partition)
		}
	}
}

func TestSearchesHaveTheSharedBytes(t *testing.T) {
	c, _, server := connect(t, "")
	conn, err := nats.Connect(server.URL())
	must(t, err)
	defer conn.Close()
	_, err = conn.Subscribe("freshet.default.search", func(m *nats.Msg) {
		body, _ := json.Marshal(map[string]any{"error": map[string]any{"code": 400, "message": hex.EncodeToString(m.Data)}})
		_ = m.RespondMsg(&nats.Msg{Header: nats.Header{"Nats-Service-Error-Code": {"400"}}, Data: body})
	})
	must(t, errors.Join(err, conn.Flush()))
	for _, want := range shared(t).Searches {
		search := client.Search{ID: want.ID, K: want.Options.K, SearchList: want.Options.List, Filter: want.Options.Filter}
		if len(want.Vectors) == 1 {
			search.Vector = want.Vectors[0]
		}
		if _, err = c.Search(t.Context(), search); len(want.Vectors) > 1 {
			_, err = c.SearchMany(t.Context(), want.Vectors, search)
		}
		if echo, ok := errors.AsType[*client.Error](err); !ok || echo.Message != want.Body {
			t.Errorf("got %v, want %s", err, want.Body)
		}
	}
}

func TestFailuresComeBackTyped(t *testing.T) {
	c, _, _ := connect(t, "missing")
	code := func(err error) int {
		failure, _ := errors.AsType[*client.Error](err)
		return failure.Code
	}
	if _, err := c.Status(t.Context(), client.Eventual); code(err) != 503 {
		t.Errorf("with no query process: %v", err)
	}
	if code(c.Insert(t.Context(), "", []float32{1}, nil)) != 400 || code(c.Insert(t.Context(), "a", []float32{1}, []int{1})) != 400 {
		t.Error("bad input was queued")
	}
	must(t, c.Insert(t.Context(), "a", []float32{1}, nil))
	if err := c.Flush(t.Context()); !errors.Is(err, kerr.UnknownTopicOrPartition) {
		t.Errorf("with no topic: %v", err)
	}
}
