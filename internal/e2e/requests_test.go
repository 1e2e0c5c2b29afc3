package e2e

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/nats-io/nats.go/micro"

	"github.com/freshet/freshet/client"
	"github.com/freshet/freshet/internal/fixture"
)

// plane makes an index of two dimensions under L2, whose distances can be seen at a glance.
var plane = []string{"FRESHET_DIMENSION=2", "FRESHET_METRIC=l2"}

func TestRepliesAreTheSameFromEveryLayer(t *testing.T) {
	w := newWorld(t, 2, plane...)
	writer, _ := w.start()
	writer.stop()
	w.produce(
		record(0, "a", `{"vector": [0, 0], "attributes": {"lang": "en"}, "unknown": [1]}`),
		record(1, "ignored", `{"op": "upsert", "id": 9007199254740993, "vector": [3, 4]}`),
		record(1, "", `{"op": "insert", "id": "é\"", "vector": [0, -12.5]}`),
		record(0, "gone", `{"vector": [0, 1]}`), record(0, "gone", ""),
		record(0, "back", `{"vector": [0, 2]}`), record(0, "back", `{"op": "delete"}`), record(0, "back", `{"vector": [6, 8]}`),
		record(1, "never", "null"),
	)
	for _, layer := range []string{"tail", "temp", "lti"} {
		switch layer {
		case "temp":
			writer = w.startIngester().await()
		case "lti":
			writer.merge()
		}
		w.awaitStatus(client.Strong, func(s *client.Status) bool {
			return s.Layers[0].Kind == layer && s.Layers[0].Points == 4 && s.Points == 4
		})
		w.expect("search", `{"vector": [0, 0]}`,
			`{"hits":[{"id":"a","distance":0},{"id":"9007199254740993","distance":5},{"id":"back","distance":10},{"id":"é\"","distance":12.5}]}`)
		w.expect("search", `{"id": 9007199254740993, "k": 2, "max_distance": 5, "exact": true, "search_list": 1, "include": ["vector"], "after": {"1": 2}}`,
			map[bool]string{
				true:  `{"hits":[{"id":"a","distance":5,"vector":[0,0]},{"id":"back","distance":5,"vector":[6,8]}]}`,
				false: `{"hits":[{"id":"back","distance":5,"vector":[6,8]},{"id":"a","distance":5,"vector":[0,0]}]}`,
			}[strings.HasPrefix(w.ask("search", `{"id": "9007199254740993", "exact": true}`), `{"hits":[{"id":"a"`)])
		w.expect("search", `{"vector": [0, 0], "max_distance": 5, "include": ["attributes"]}`,
			`{"hits":[{"id":"a","distance":0,"attributes":{"lang": "en"}},{"id":"9007199254740993","distance":5,"attributes":{}}]}`)
		w.expect("search", `{"vectors": [[0, 1], [6, 8]], "k": 1}`, `{"results":[{"hits":[{"id":"a","distance":1}]},{"hits":[{"id":"back","distance":0}]}]}`)
		many, err := w.client.SearchMany(t.Context(), [][]float32{{0, 1}, {6, 8}}, client.Search{K: 1, Filter: map[string]any{"lang": map[string]bool{"$exists": false}}})
		if err != nil || len(many) != 2 || many[0].Hits[0].ID != "9007199254740993" || many[1].Hits[0].ID != "back" {
			t.Errorf("got %v, %v", many, err)
		}
		w.expect("get", `{"ids": ["back", "gone", "a", "back"], "consistency": "strong"}`,
			`{"points":[{"id":"back","vector":[6,8],"attributes":{}},{"id":"a","vector":[0,0],"attributes":{"lang": "en"}}]}`)
		contains(t, w.ask("search", `{"vector": [0, 0], "k": 1, "stats": true}`), `"stats":{"reads":`, `"micros":`)
		w.expect("search", `{"vector": [3, 4], "filter": {"lang": {"$in": ["en", "fr"]}}}`, `{"hits":[{"id":"a","distance":5}]}`)
	}
}

func TestEveryBadRequestGetsItsReason(t *testing.T) {
	w := newWorld(t, 1, plane...)
	w.start("FRESHET_WAIT_TIMEOUT=100ms")
	w.expect("search", `{"vector": [1, 2, 3]}`, `400 {"error":{"code":400,"message":"vector has 3 dimensions; this index has 2"}}`)
	for _, c := range []struct{ endpoint, body, code, reason string }{
		{"search", ``, "400", "empty"},
		{"search", `{"vector": [1, 2], "limit": 3}`, "400", `unknown field \"limit\"`},
		{"search", `{"vector": [1, 2], "k": 10001}`, "400", "from 1 to 10000"},
		{"search", `{"vector": [1e30, 2]}`, "400", "overflow"},
		{"search", `{"id": "x\nNats-Service-Error-Code: 200"}`, "404", "no point has the id"},
		{"search", `{"vector": [1, 2], "after": {"0": 5}}`, "504", "offset 5 of partition 0 has not been read"},
		{"search", `{"vector": [1, 2], "after": {"7": 0}}`, "504", "partition 7"},
		{"get", `{}`, "400", "needs ids"},
		{"status", `{"verbose": true}`, "400", "unknown field"},
	} {
		contains(t, w.ask(c.endpoint, c.body), c.code+` {"error":{"code":`+c.code, c.reason)
	}
	info, err := w.conn.Request(micro.APIPrefix+".INFO.freshet", nil, patience)
	must(t, err)
	contains(t, string(info.Data), "freshet.default.search", "freshet.default.get", "freshet.default.status")
}

func code(err error) int {
	if failure, ok := errors.AsType[*client.Error](err); ok {
		return failure.Code
	}
	return 0
}

func TestAReplyPastMaxPayloadIsAnError(t *testing.T) {
	w := newWorld(t, 1)
	w.start()
	w.putWords(0, 3000)
	search := client.Search{Vector: fixture.Vector(words.Schema, 0), K: 10_000, Consistency: client.OwnWrites}
	if result, err := w.client.Search(t.Context(), search); err != nil || len(result.Hits) != 3000 {
		t.Fatalf("not every point came back: %v", err)
	}
	search.WithVector = true
	if _, err := w.client.Search(t.Context(), search); code(err) != http.StatusRequestEntityTooLarge {
		t.Errorf("got %v", err)
	}
	contains(t, w.ask("search", `{"id": "p0", "k": 2000, "include": ["vector"]}`), "413", "max_payload")
}

func TestRequestsPastTheLimitAreRefusedAndTheRestAnsweredAtAStop(t *testing.T) {
	w := newWorld(t, 1, plane...)
	_, reader := w.start("FRESHET_MAX_REQUESTS=4")
	var waiting sync.WaitGroup
	for range 4 {
		waiting.Go(func() {
			w.expect("search", `{"vector": [0, 0], "after": {"0": 0}}`, `{"hits":[{"id":"a","distance":1}]}`)
		})
	}
	reader.awaitMetric(4, "freshet_query_requests_in_flight")
	contains(t, w.ask("search", `{"vector": [0, 0]}`), "503", "overloaded")
	reader.awaitMetric(1, "freshet_query_requests_total", `code="503"`, `endpoint="search"`)
	reader.cancel()
	w.eventually(func() error { return unless(reader.ready() != nil, "it is still ready") })
	w.produce(record(0, "a", `{"vector": [0, 1]}`))
	waiting.Wait()
	reader.stop()
}

func TestStrongAndOwnWritesSeeEachWrite(t *testing.T) {
	w := newWorld(t, 3, plane...)
	w.start("FRESHET_SNAPSHOT_INTERVAL=5ms", "FRESHET_MERGE_CHANGES=30")
	for i := range 150 {
		id, at := fmt.Sprint(i%20), []float32{float32(i), 0}
		must(t, w.client.Insert(t.Context(), id, at, nil))
		must(t, w.client.Flush(t.Context()))
		result, err := w.client.Search(t.Context(), client.Search{Vector: at, K: 30, Consistency: []client.Consistency{client.Strong, client.OwnWrites}[i%2]})
		if err != nil || len(result.Hits) != min(i+1, 20) || result.Hits[0].ID != id || result.Hits[0].Distance != 0 {
			t.Fatalf("after write %d: %+v, %v", i, result, err)
		}
	}
}
