package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/freshet/freshet/client"
	"github.com/freshet/freshet/internal/fixture"
)

// shard is the two services of one shard, and the settings that start them again.
type shard struct {
	writer, reader *service
	settings       []string
}

func (w *world) shardSettings(i, n int) []string {
	return []string{fmt.Sprintf("FRESHET_SHARD=%d/%d", i, n), "FRESHET_DATA_DIR=" + w.t.TempDir()}
}

func (w *world) startShard(i, n int, settings ...string) shard {
	settings = append(w.shardSettings(i, n), settings...)
	return shard{w.startIngester(settings...).await(), w.startQuery(settings...).await(), settings}
}

func (w *world) startShards(n int, settings ...string) (shards []shard) {
	for i := range n {
		shards = append(shards, w.startShard(i, n, settings...))
	}
	return shards
}

func TestShardsAnswerAsOneIndexDoes(t *testing.T) {
	w := newWorld(t, 5, "FRESHET_MERGE_CHANGES=200")
	shards := w.startShards(3)
	w.start("FRESHET_INDEX=whole", "FRESHET_KAFKA_GROUP=whole-"+w.topic)
	for i := range 1200 {
		w.model[string(fixture.ID(i))] = fixture.Word(words, i)
		must(t, w.client.Insert(t.Context(), string(fixture.ID(i)), fixture.Vector(words.Schema, i), map[string]int{"n": i}))
		if i%7 == 0 {
			w.put(i/2, -1)
		}
	}
	w.verify()

	id := func(i int) string { return fmt.Sprintf("%q", fixture.ID(i)) }
	vector := func(i int) string { return strings.ReplaceAll(fmt.Sprint(fixture.Vector(words.Schema, i)), " ", ",") }
	for _, request := range []string{
		`search "exact": true, "k": 25, "include": ["attributes", "vector"], "vector": ` + vector(5000),
		`search "exact": true, "k": 10000, "id": ` + id(1100),
		`search "exact": true, "max_distance": 0.5, "id": ` + id(1101),
		`search "exact": true, "k": 3, "vectors": [` + vector(5001) + "," + vector(5002) + "]",
		`search "filter": {"n": {"$gte": 1195}}, "id": ` + id(1199),
		`search "filter": {"n": -1}, "vector": ` + vector(1),
		`search "id": "nobody"`, `search "vector": [1, 2]`, `search "k": 0`, `search "id": "a", "vector": [1]`,
		`get "ids": [` + strings.Join([]string{id(900), `"nobody"`, id(5), id(0), id(901), id(900), id(902), id(903)}, ",") + "]",
		`get "ids": []`,
	} {
		endpoint, fields, _ := strings.Cut(request, " ")
		body := `{"consistency": "strong", ` + fields + "}"
		whole, err := w.conn.Request("freshet.whole."+endpoint, []byte(body), patience)
		must(t, err)
		if got := w.ask(endpoint, body); !strings.HasSuffix(got, string(whole.Data)) {
			t.Errorf("%.100s\n got %.300s\nwant %.300s", request, got, whole.Data)
		}
	}
	for i := range 30 {
		w.put(2000+i, 2000+i)
		result, err := w.client.Search(t.Context(), client.Search{Vector: fixture.Vector(words.Schema, 2000+i), K: 1, WithStats: true, Consistency: client.OwnWrites})
		if err != nil || result.Hits[0].ID != string(fixture.ID(2000+i)) || result.Stats.Distances == 0 {
			t.Fatalf("after its own write a client got %+v, %v", result, err)
		}
	}

	w.produce(record(0, "bad", "?"), record(1, "bad", "?"))
	for _, s := range shards {
		s.writer.merge()
	}
	w.awaitStatus(client.Strong, func(s *client.Status) bool {
		return s.Shards == 3 && s.LTIPoints == len(w.model) && s.Rejected == 2 && s.Merges >= 3 && len(s.Offsets) == 5 &&
			len(s.Layers) == 6 && s.Layers[5].Shard == 2
	})
	// Each shard commits its own partitions, so the group shows the whole index.
	ends, err := w.admin.ListEndOffsets(t.Context(), w.topic)
	must(t, err)
	w.eventually(func() error {
		committed, err := w.admin.FetchOffsets(t.Context(), w.topic)
		ends.Each(func(end kadm.ListedOffset) {
			if at, _ := committed.Lookup(w.topic, end.Partition); err == nil {
				err = unless(at.At == end.Offset, "partition %d is committed at %d of %d", end.Partition, at.At, end.Offset)
			}
		})
		return err
	})
}

func TestAMissingShardIsAnErrorOrMarked(t *testing.T) {
	w := newWorld(t, 2, "FRESHET_DIMENSION=1", "FRESHET_METRIC=l2")
	shards := w.startShards(2)
	w.produce(record(0, "a", `{"vector": [1]}`), record(1, "b", `{"vector": [2]}`))
	w.expect("search", `{"vector": [0], "after": {"0": 0, "1": 0}}`, `{"hits":[{"id":"a","distance":1},{"id":"b","distance":2}]}`)
	shards[1].reader.stop()
	for endpoint, body := range map[string]string{"search": `{"vector": [0]}`, "get": `{"ids": ["a"]}`, "status": ""} {
		contains(t, w.ask(endpoint, body), "503 ", "shard 1/2: it is missing")
	}
	w.expect("search", `{"vector": [0], "allow_partial": true}`, `{"hits":[{"id":"a","distance":1}],"partial":true}`)
	w.expect("get", `{"ids": ["b"], "allow_partial": true}`, `{"points":[],"partial":true}`)
	contains(t, w.ask("search", `{"id": "b", "allow_partial": true}`), "503 ", "a shard is missing")
	contains(t, w.ask("status", `{"allow_partial": true}`), `"missing_shards":[1],"partial":true,"points":1`)
	if result, err := w.client.Search(t.Context(), client.Search{Vector: []float32{0}, AllowPartial: true}); err != nil || !result.Partial {
		t.Errorf("the client got %+v, %v", result, err)
	}
	w.startQuery(shards[1].settings...).await()
	contains(t, w.ask("search", `{"id": "b", "allow_partial": true}`), `{"hits":[{"id":"a","distance":1}]`)
}

func TestAnIDInTwoShardsShowsOnceAndIsReported(t *testing.T) {
	w := newWorld(t, 2, "FRESHET_DIMENSION=1", "FRESHET_METRIC=l2")
	w.startShards(2)
	w.produce(record(0, "a", `{"vector": [2]}`), record(1, "a", `{"vector": [1]}`), record(1, "b", `{"vector": [3]}`))
	w.expect("search", `{"vector": [0], "k": 2, "consistency": "strong"}`, `{"hits":[{"id":"a","distance":1},{"id":"b","distance":3}]}`)
	w.expect("get", `{"ids": ["a"]}`, `{"points":[{"id":"a","vector":[2],"attributes":{}}]}`)
	w.awaitLog("two shards have one ID")
}

func TestProcessesThatDisagreeAreNamed(t *testing.T) {
	for setting, want := range map[string]string{
		"FRESHET_SHARD=1/3": "the shard count", "FRESHET_KAFKA_TOPIC=": "the topic", "FRESHET_METRIC=dot": "metric", "FRESHET_DIMENSION=3": "dimension",
	} {
		t.Run(want, func(t *testing.T) {
			w := newWorld(t, 3)
			if want == "the topic" {
				w.createTopic(w.topic+"-other", 3)
				setting += w.topic + "-other"
			}
			first, second := w.startShard(0, 2), w.startShard(1, 2, setting)
			for range 4 {
				contains(t, w.ask("search", `{"vector": [1, 2, 3], "allow_partial": true}`), "409 ", want, "(shard 0/2) has", fmt.Sprintf("[%d] (shard 1/", os.Getpid()))
			}
			for _, s := range []shard{first, second} {
				s.reader.awaitMetricOver(0, "freshet_query_disagreements_total")
			}
		})
	}
	t.Run("replicas", func(t *testing.T) {
		w := newWorld(t, 1)
		w.startShard(0, 1)
		w.startShard(0, 1, "FRESHET_VECTOR_TYPE=float16")
		w.awaitLog("disagree on the schema's vector type")
	})
}

func TestShardsNeedTheirPartitionsToStay(t *testing.T) {
	w := newWorld(t, 2)
	w.startIngester(w.shardSettings(2, 3)...).failsWith("FRESHET_SHARD is 2/3", "only 2 partitions")
	s := w.startShard(0, 2)
	added, err := w.admin.CreatePartitions(t.Context(), 1, w.topic)
	must(t, err)
	must(t, added.Error())
	s.writer.failsWith("had 2 partitions and has 3", "to reshard")
	w.startIngester(s.settings...).failsWith("had 2 partitions and has 3", "to reshard")
	w.startIngester(append(s.settings, "FRESHET_SHARD=1/2")...).failsWith("FRESHET_SHARD is 1/2", "created with 0/2")
}

// These are the steps of docs/scaling.md.
func TestTheShardCountChangesByReplay(t *testing.T) {
	w := newWorld(t, 6, "FRESHET_MERGE_CHANGES=200")
	old := w.startShards(2)
	w.putWords(0, 600)
	var next [][]string
	var writers []*service
	for i := range 3 {
		next = append(next, append(w.shardSettings(i, 3), "FRESHET_KAFKA_GROUP=new-"+w.topic))
		writers = append(writers, w.startIngester(next[i]...).await())
	}
	for i := range 100 {
		w.put(i, i%2*(i+3000)-1)
	}
	w.verify()
	for _, s := range old {
		s.reader.stop()
		s.writer.stop()
	}
	for _, settings := range next {
		w.startQuery(settings...).await()
	}
	w.verify()
	w.awaitStatus(client.Strong, func(s *client.Status) bool { return s.Shards == 3 })

	// A topic that has lost its start, or has too few partitions, is made anew from the index.
	topic := "FRESHET_KAFKA_TOPIC=" + w.topic + "-next"
	w.createTopic(w.topic+"-next", 8)
	for i, settings := range next {
		writers[i].merge()
		points, err := tool(t, settings, "export")
		must(t, err)
		file := filepath.Join(t.TempDir(), "points.jsonl")
		must(t, os.WriteFile(file, []byte(points), 0o644))
		if out, err := tool(t, slices.Concat(w.settings, []string{topic, "FRESHET_INDEX=next"}), "load", file); err != nil {
			t.Fatal(out)
		}
	}
	w.startShards(4, topic, "FRESHET_INDEX=next", "FRESHET_KAFKA_GROUP=next-"+w.topic)
	var err error
	w.client, err = client.New(client.Config{Index: "next", NATSURL: w.nats.URL(), Brokers: []string{w.broker}})
	must(t, err)
	defer w.client.Close()
	w.verify()
}
