package e2e

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/freshet/freshet/client"
	"github.com/freshet/freshet/internal/fixture"
	"github.com/freshet/freshet/internal/rig"
)

func TestSearchesAreRightThroughSnapshotsMergesAndRestarts(t *testing.T) {
	w := newWorld(t, 3, "FRESHET_TEMP_INDEX_POINTS=300", "FRESHET_MERGE_CHANGES=700", "FRESHET_DISK_MODE=direct")
	writer, _ := w.start()
	w.startQuery("FRESHET_DISK_MODE=mmap").await()
	w.putWords(0, 500)
	w.verify()

	stop := make(chan struct{})
	var searcher sync.WaitGroup
	searcher.Go(func() {
		for i := 0; ; i++ {
			select {
			case <-stop:
				return
			case <-time.After(5 * time.Millisecond):
			}
			if result, err := w.client.Search(t.Context(), client.Search{Vector: fixture.Vector(words.Schema, i%9000)}); err != nil || len(result.Hits) != 10 {
				t.Errorf("a search meanwhile gave %v, %v", result, err)
			}
		}
	})
	defer searcher.Wait()
	defer close(stop)
	r := rand.New(rand.NewPCG(1, 0))
	for round := range 6 {
		for range 500 {
			w.put(r.IntN(1500), max(r.IntN(12000)-3000, -1))
		}
		if w.verify(); round%3 == 1 {
			writer.stop()
			writer = w.startIngester().await()
		}
	}
	writer.merge()
	w.awaitStatus(client.Eventual, func(s *client.Status) bool { return s.LTIPoints == len(w.model) && s.Merges >= 2 })
	w.verify()
	writer.awaitMetric(float64(len(w.model)), "freshet_ingester_points")
	writer.awaitMetric(0, "freshet_ingester_lag_events")
}

func TestOffsetsAreCommittedAtSnapshots(t *testing.T) {
	w := newWorld(t, 2)
	writer, _ := w.start("FRESHET_SNAPSHOT_INTERVAL=1h")
	committed := func(want int64) error {
		offsets, err := w.admin.FetchOffsets(t.Context(), w.topic)
		var sum int64
		offsets.Each(func(o kadm.OffsetResponse) { sum += o.At })
		return unless(err == nil && len(offsets[w.topic]) == 2 && sum == want, "committed %v, want %d in all: %v", offsets, want, err)
	}
	w.eventually(func() error { return committed(0) })
	w.putWords(0, 100)
	writer.awaitMetric(100, "freshet_ingester_points")
	must(t, committed(0))
	writer.stop()
	must(t, committed(100))
}

func TestInvalidEventsChangeNothing(t *testing.T) {
	w := newWorld(t, 1, "FRESHET_DIMENSION=2")
	w.createTopic(w.topic+"-dead", 1)
	w.settings = append(w.settings, "FRESHET_DEAD_LETTER_TOPIC="+w.topic+"-dead")
	writer, _ := w.start()
	invalid := [][2]string{
		{`{"vector": [1, 2, 3]}`, "3 dimensions"}, {`{"vector": [NaN, 1]}`, "no NaN"}, {`{"vector": [1e39, 1]}`, "too large"},
		{`{"vector": [0, 0]}`, "zero"}, {"\x00\x00\x00\x00\x07avro", "Avro"}, {"{\"op\": \"x\\nlevel=ERROR\"\n}", "op is"},
	}
	w.produce(record(0, "a", `{"vector": [1, 0]}`))
	for _, event := range invalid {
		w.produce(record(0, "a", event[0]))
	}
	w.produce(record(0, "b", `{"vector": [0, 1]}`))
	for range 2 { // the count outlives a restart, and does not grow
		w.awaitSnapshot()
		w.expect("search", `{"vector": [1, 0], "consistency": "strong"}`, `{"hits":[{"id":"a","distance":0},{"id":"b","distance":1}]}`)
		contains(t, w.ask("status", ""), `"points":2,`, `"rejected":6,`)
		writer.awaitMetric(6, "freshet_ingester_rejected_events_total")
		writer.stop()
		writer = w.startIngester().await()
	}
	contains(t, logs.String(), `msg="rejected an event" partition=0 offset=1 reason="vector has 3 dimensions`)
	if strings.Contains(logs.String(), "\nlevel=ERROR") {
		t.Error("an event forged a line of the log")
	}
	reader, letters := w.kafkaClient(kgo.ConsumeTopics(w.topic+"-dead")), []*kgo.Record(nil)
	for len(letters) < len(invalid) {
		letters = append(letters, reader.PollFetches(t.Context()).Records()...)
	}
	for i, letter := range letters {
		h := letter.Headers
		if string(letter.Value) != invalid[i][0] || string(letter.Key) != "a" || len(h) != 4 ||
			!strings.Contains(string(h[0].Value), invalid[i][1]) || h[3].Key != "freshet-offset" || h[3].Value[0] != byte('1'+i) {
			t.Errorf("letter %d is %q with %s", i, letter.Value, h)
		}
	}
}

func TestNoSnapshotPassesALetterThatWasNotDelivered(t *testing.T) {
	w := newWorld(t, 1, plane...)
	writer, _ := w.start("FRESHET_DEAD_LETTER_TOPIC=" + w.topic + "-dead")
	w.produce(record(0, "a", "bad"))
	w.awaitLog("create it, or unset FRESHET_DEAD_LETTER_TOPIC")
	contains(t, w.ask("status", ""), `"snapshot_offsets":{"0":0}`)
	w.createTopic(w.topic+"-dead", 1)
	w.awaitSnapshot()
	writer.await()
}

func TestTheDimensionComesFromTheFirstValidEvent(t *testing.T) {
	w := newWorld(t, 1, "FRESHET_DIMENSION=", "FRESHET_METRIC=", "FRESHET_VECTOR_TYPE=uint8", "FRESHET_SNAPSHOT_INTERVAL=1h")
	writer, _ := w.start()
	w.produce(record(0, "bad", `{"vector": [1, 300]}`), record(0, "x", ""))
	w.expect("search", `{"vector": [1], "consistency": "strong"}`, `{"hits":[]}`)
	w.produce(record(0, "a", `{"vector": [1, 2, 3]}`), record(0, "b", `{"vector": [1, 2]}`))
	contains(t, w.ask("status", `{"consistency": "strong"}`), `{"dimension":3,"metric":"l2","vector_type":"uint8"}`, `"points":1,`, `"rejected":2,`)
	w.awaitLog("set FRESHET_DIMENSION")
	writer.stop()
	for _, setting := range []string{"FRESHET_DIMENSION=4", "FRESHET_METRIC=dot", "FRESHET_VECTOR_TYPE=int8", "FRESHET_KAFKA_TOPIC=other"} {
		w.startIngester(setting).failsWith(strings.Replace(setting, "=", " is ", 1), "this index was created with")
	}
	w.startQuery("FRESHET_KAFKA_TOPIC=other").failsWith("FRESHET_KAFKA_TOPIC is other")
	w.startIngester("FRESHET_VECTOR_TYPE=").await()
}

func TestAFullTailMarksRepliesStale(t *testing.T) {
	w := newWorld(t, 2)
	writer, reader := w.start("FRESHET_TAIL_EVENTS=50")
	writer.stop()
	w.putWords(0, 60)
	reader.awaitMetric(1, "freshet_query_stale")
	w.putWords(60, 300)
	w.awaitStatus(client.Eventual, func(s *client.Status) bool { return strings.Contains(s.StaleReason, "tail is full") && s.Lag >= 240 })
	contains(t, w.ask("search", `{"vector": [`+strings.Repeat("1,", 99)+`1]}`), `"stale":true`)
	w.startIngester()
	w.verify()
	reader.awaitMetric(0, "freshet_query_stale")
}

func TestWithoutATailOnlySnapshotsAreServed(t *testing.T) {
	w := newWorld(t, 1, plane...)
	writer := w.startIngester().await()
	w.startQuery("FRESHET_TAIL=false", "FRESHET_KAFKA_BROKERS=127.0.0.1:1", "FRESHET_KAFKA_TOPIC=").await()
	w.produce(record(0, "a", `{"vector": [0, 1]}`))
	w.expect("search", `{"vector": [0, 0], "after": {"0": 0}}`, `{"hits":[{"id":"a","distance":1}]}`)
	writer.stop()
	w.produce(record(0, "a", ""))
	w.expect("search", `{"vector": [0, 0]}`, `{"hits":[{"id":"a","distance":1}]}`)
	contains(t, w.ask("search", `{"vector": [0, 0], "consistency": "strong"}`), "400", "FRESHET_TAIL=false")
}

func TestServicesWaitForWhatIsMissing(t *testing.T) {
	w := newWorld(t, 0)
	reader := w.startQuery()
	w.awaitLog("waiting for the ingester")
	w.awaitLog("answering requests")
	w.eventually(func() error {
		_, err := w.client.Status(t.Context(), client.Eventual)
		return unless(code(err) == http.StatusServiceUnavailable && strings.Contains(err.Error(), "start the ingester"), "got %v", err)
	})
	writer := w.startIngester()
	w.awaitLog("topic " + w.topic + " does not exist")
	_, err := rig.Fetch(t.Context(), http.MethodGet, "http://"+writer.http+"/readyz")
	if err == nil || !strings.Contains(err.Error(), "does not exist") {
		t.Errorf("/readyz gave %v", err)
	}
	_, err = rig.Fetch(t.Context(), http.MethodGet, "http://"+writer.http+"/healthz")
	must(t, err)
	w.createTopic(w.topic, 2)
	writer.await()
	reader.await()
	w.putWords(0, 20)
	w.verify()
}

func TestASecondIngesterRefusesToStart(t *testing.T) {
	w := newWorld(t, 1)
	w.start()
	w.startIngester().failsWith(string(w.dir), "stop the other ingester")
}

func TestACompactedDebeziumTopicIsFollowedAsItIs(t *testing.T) {
	w := newWorld(t, 0, plane...)
	w.createCompacted("86400000")
	w.startIngester("FRESHET_ID_FIELD=pk", "FRESHET_VECTOR_FIELD=embedding", "FRESHET_ATTRIBUTE_FIELDS=*").await().stop()
	w.startQuery().await() // which has the fields from the manifest
	w.produce(
		record(0, `{"pk":1}`, `{"op": "c", "before": null, "after": {"pk": 1, "embedding": [1, 0], "lang": "en"}}`),
		record(0, `{"pk":2}`, `{"op": "r", "before": null, "after": {"pk": 2, "embedding": [2, 0], "lang": "en"}}`),
		record(0, `{"pk":1}`, ""),
	)
	w.expect("search", `{"vector": [0, 0], "filter": {"lang": "en"}, "consistency": "strong"}`, `{"hits":[{"id":"2","distance":2}]}`)
}

func TestTheDefaultListFollowsTheTargetRecall(t *testing.T) {
	w := newWorld(t, 1)
	writer := w.startIngester().await()
	w.putWords(0, 2500)
	writer.merge()
	w.putWords(2500, 3000)
	writer.merge()
	list := 0
	for _, target := range []float64{0.9, 0.99} {
		reader := w.startQuery(fmt.Sprint("FRESHET_TARGET_RECALL=", target)).await()
		w.awaitStatus(client.Eventual, func(s *client.Status) bool { return s.Recall >= target && s.SearchList > list })
		status, err := w.client.Status(t.Context(), client.Eventual)
		must(t, err)
		list = status.SearchList
		reader.awaitMetric(status.Recall, "freshet_query_recall_ratio")
		result, err := w.client.Search(t.Context(), client.Search{Vector: fixture.Vector(words.Schema, 9000), WithStats: true})
		if err != nil || result.Stats.Reads < list || result.Stats.Reads > list+20 {
			t.Errorf("with a list of %d: %+v, %v", list, result.Stats, err)
		}
		reader.stop()
	}
}
