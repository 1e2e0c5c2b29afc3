package e2e

import (
	"context"
	"fmt"
	"os"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/freshet/freshet/client"
	"github.com/freshet/freshet/internal/manifest"
	"github.com/freshet/freshet/internal/vfs"
	"github.com/freshet/freshet/testenv"
)

// at is an insert of a point at that distance from the origin.
func at(partition int32, id string, distance int) *kgo.Record {
	return record(partition, id, fmt.Sprintf(`{"vector": [%d, 0]}`, distance))
}

func stamped(r *kgo.Record, seconds int64) *kgo.Record {
	r.Timestamp = time.Unix(1_700_000_000+seconds, 0)
	return r
}

// expectPoints waits until a strong search gives these hits, each written as ID@distance.
func (w *world) expectPoints(want ...string) {
	w.t.Helper()
	w.eventually(func() error {
		result, err := w.client.Search(w.t.Context(), client.Search{Vector: []float32{0, 0}, K: 100, Consistency: client.Strong})
		if err != nil {
			return err
		}
		var got []string
		for _, hit := range result.Hits {
			got = append(got, fmt.Sprint(hit.ID, "@", hit.Distance))
		}
		if !slices.Equal(got, want) {
			w.t.Fatalf("got %v, want %v", got, want)
		}
		return nil
	})
}

func (w *world) trim(partition int32, offset int64) {
	var offsets kadm.Offsets
	offsets.AddOffset(w.topic, partition, offset, -1)
	trimmed, err := w.admin.DeleteRecords(w.t.Context(), offsets)
	must(w.t, err)
	must(w.t, trimmed.Error())
}

// stopsAtGap returns the setting that accepts the gap.
func (s *service) stopsAtGap(cause string) string {
	s.t.Helper()
	s.failsWith(cause, "restore", "rebuild", "FRESHET_ACCEPT_GAP=")
	return regexp.MustCompile(`FRESHET_ACCEPT_GAP=\S+`).FindString(fmt.Sprint(s.wait()))
}

func (w *world) emptyDir() {
	must(w.t, os.RemoveAll(string(w.dir)))
}

func TestOffsetsOrderAPartitionAndTimestampsTheRest(t *testing.T) {
	w := newWorld(t, 3, plane...)
	writer, _ := w.start()
	w.produce(stamped(at(0, "offset", 9), 50), stamped(at(0, "offset", 1), 10))
	w.produce(stamped(at(0, "late", 2), 60), stamped(record(0, "deleted", ""), 60))
	w.expectPoints("offset@1", "late@2")
	w.produce(stamped(at(1, "late", 9), 20), stamped(at(1, "deleted", 9), 20))
	w.produce(stamped(at(2, "moved", 9), 70), stamped(at(1, "moved", 3), 80))
	w.expectPoints("offset@1", "late@2", "moved@3")
	w.awaitLog("an ID came on two partitions")
	writer.stop()
	w.emptyDir()
	w.startIngester().await()
	w.awaitSnapshot()
	w.expectPoints("offset@1", "late@2", "moved@3")
}

func TestAddedPartitionsAreFollowed(t *testing.T) {
	w := newWorld(t, 1, plane...)
	writer, _ := w.start()
	for partitions, want := range [][]string{2: {"1@1"}, 3: {"1@1", "2@2"}} {
		if want == nil {
			continue
		}
		if partitions == 3 { // this time the ingester meets it at start
			writer.stop()
		}
		added, err := w.admin.UpdatePartitions(t.Context(), partitions, w.topic)
		must(t, err)
		must(t, added.Error())
		w.eventually(func() error {
			return w.kafkaClient(kgo.RecordPartitioner(kgo.ManualPartitioner())).ProduceSync(t.Context(), at(int32(partitions-1), fmt.Sprint(partitions-1), partitions-1)).FirstErr()
		})
		w.expectPoints(want...)
		if partitions == 3 {
			w.startIngester()
		}
		w.awaitSnapshot()
	}
}

func TestOnlyCommittedTransactionsCount(t *testing.T) {
	w := newWorld(t, 1, plane...)
	w.start("FRESHET_WAIT_TIMEOUT=2s")
	producer := w.kafkaClient(kgo.TransactionalID(w.topic))
	write := func(r *kgo.Record) {
		w.eventually(producer.BeginTransaction)
		must(t, producer.ProduceSync(t.Context(), r).FirstErr())
	}
	write(at(0, "aborted", 1))
	must(t, producer.EndTransaction(t.Context(), kgo.TryAbort))
	w.expectPoints() // the marker is the last record

	write(at(0, "committed", 2))
	w.produce(at(0, "plain", 3))
	contains(t, w.ask("search", `{"vector": [0, 0], "consistency": "strong"}`), "504", "open transaction")
	must(t, producer.EndTransaction(t.Context(), kgo.TryCommit))
	w.expectPoints("committed@2", "plain@3")
	w.awaitSnapshot()
	contains(t, w.ask("status", ""), `"rejected":0`)
}

func TestATrimmedLogStopsTheIngester(t *testing.T) {
	w := newWorld(t, 1, plane...)
	writer, reader := w.start()
	w.produce(at(0, "a", 1), at(0, "b", 2))
	w.awaitSnapshot()
	writer.awaitMetric(2, "freshet_ingester_retention_headroom_events")
	w.trim(0, 2)
	writer.awaitMetric(0, "freshet_ingester_retention_headroom_events")
	writer.stop()
	reader.stop()
	w.produce(at(0, "lost", 3), at(0, "c", 4))
	w.trim(0, 3)

	accept := w.startIngester().stopsAtGap("offsets 2 to 2 of partition 0 were deleted")
	w.startQuery().await()
	w.awaitStatus(client.Eventual, func(s *client.Status) bool { return s.Stale && s.Points == 2 })
	writer = w.startIngester(accept).await()
	w.awaitSnapshot()
	w.expectPoints("a@1", "b@2", "c@4")

	writer.stop()
	w.produce(at(0, "lost", 5))
	w.trim(0, 5)
	w.startIngester(accept).stopsAtGap("offsets 4 to 4") // the setting fitted the first gap alone
	w.emptyDir()
	w.startIngester().await()
	w.awaitLog("the start of the topic is gone")
}

func TestARecreatedTopicStopsTheIngester(t *testing.T) {
	w := newWorld(t, 1, plane...)
	writer, _ := w.start("FRESHET_WAIT_TIMEOUT=1s")
	w.produce(at(0, "old", 1))
	w.awaitSnapshot()
	_, err := w.admin.DeleteTopic(t.Context(), w.topic)
	must(t, err)
	w.createTopic(w.topic, 1)
	w.producer = w.kafkaClient(kgo.RecordPartitioner(kgo.ManualPartitioner()))
	w.produce(at(0, "new", 2), at(0, "newer", 3))
	writer.stopsAtGap("deleted and created again")
	accept := w.startIngester().stopsAtGap("deleted and created again")
	w.awaitStatus(client.Eventual, func(s *client.Status) bool { return s.Stale && s.Points == 1 })
	contains(t, w.ask("search", `{"vector": [0, 0], "consistency": "strong"}`), `"error"`)
	w.startIngester(accept).await()
	w.expectPoints("old@1", "new@2", "newer@3")
}

// A broker that loses the end of its log looks, to the index, like this: the snapshot has read
// records that the partition lacks, or has others in place of.
func TestATruncatedLogStopsTheIngester(t *testing.T) {
	w := newWorld(t, 1, plane...)
	writer, reader := w.start()
	w.produce(at(0, "a", 1))
	w.awaitSnapshot()
	writer.stop()
	reader.stop()
	m, err := manifest.Read(w.dir)
	must(t, err)
	m.Positions[0].Next = 2
	must(t, m.Publish(w.dir))
	w.startIngester().stopsAtGap("was read up to offset 2, and now ends at 1")
	w.produce(at(0, "b", 2), at(0, "c", 3))
	w.start(w.startIngester().stopsAtGap("offset 1 of partition 0 holds another record"))
	w.expectPoints("a@1", "b@2", "c@3")
}

func (w *world) needKfake() {
	if w.kafka == nil {
		w.t.Skip("it needs a broker that it can stop")
	}
}

// restartKafka runs meanwhile while the broker is down.
func (w *world) restartKafka(meanwhile func()) {
	w.kafka.Close()
	meanwhile()
	var err error
	w.kafka, err = testenv.StartKafka(testenv.KafkaOptions{Addr: w.broker, Dir: w.logDir})
	must(w.t, err)
}

func TestALogThatLosesItsEndUnderARunningIngesterStopsIt(t *testing.T) {
	w, older := newWorld(t, 1, plane...), vfs.Disk(t.TempDir())
	w.needKfake()
	w.produce(at(0, "a", 1))
	w.restartKafka(func() { must(t, os.CopyFS(string(older), os.DirFS(w.logDir))) })
	writer, _ := w.start()
	w.produce(at(0, "b", 2), at(0, "c", 3))
	w.awaitSnapshot()
	w.restartKafka(func() { w.logDir = string(older) })
	writer.stopsAtGap("partition 0")
}

func (w *world) createCompacted(tombstones string) {
	w.createTopic(w.topic, 1, "cleanup.policy=compact", "delete.retention.ms="+tombstones, "segment.ms=50", "min.cleanable.dirty.ratio=0")
}

// compactAway deletes an unused ID again and again, until the record at an offset is gone.
func (w *world) compactAway(offset int64) {
	w.eventually(func() error {
		time.Sleep(100 * time.Millisecond)
		if w.produce(record(0, "filler", "")); w.kafka != nil {
			w.kafka.Compact()
		}
		reader := w.kafkaClient(kgo.ConsumePartitions(map[string]map[int32]kgo.Offset{w.topic: {0: kgo.NewOffset().At(offset)}}))
		defer reader.Close()
		ctx, cancel := context.WithTimeout(w.t.Context(), time.Second)
		defer cancel()
		records := reader.PollRecords(ctx, 1).Records()
		return unless(len(records) == 1 && records[0].Offset > offset, "offset %d is still there", offset)
	})
}

func TestACompactedTopicRebuildsTheIndex(t *testing.T) {
	w := newWorld(t, 0, plane...)
	w.createCompacted("86400000")
	w.produce(at(0, "kept", 1), at(0, "replaced", 9), at(0, "deleted", 9), at(0, "replaced", 2), record(0, "deleted", ""))
	w.produce(record(0, "key", `{"id": "other", "vector": [9, 0]}`))
	w.compactAway(2)
	w.start()
	w.expectPoints("kept@1", "replaced@2")
	w.awaitLog("a compacted topic keeps one record for each key")
}

func TestATombstoneThatExpiresUnreadStopsTheIngester(t *testing.T) {
	w := newWorld(t, 0, plane...)
	w.createCompacted("200")
	writer, reader := w.start()
	w.produce(at(0, "kept", 1), at(0, "deleted", 2))
	w.awaitSnapshot()
	writer.stop()
	time.Sleep(300 * time.Millisecond)
	w.produce(at(0, "late", 3))
	writer = w.startIngester() // it was down too long, but nothing was removed
	w.awaitSnapshot()
	writer.stop()
	reader.stop()

	w.produce(record(0, "deleted", ""))
	w.compactAway(3)
	time.Sleep(200 * time.Millisecond)
	w.startIngester().stopsAtGap("delete.retention.ms")
	w.emptyDir()
	w.start()
	w.expectPoints("kept@1", "late@3")
}

func TestACommitThatTheGroupRefusesIsReported(t *testing.T) {
	w := newWorld(t, 1, plane...)
	w.produce(at(0, "a", 1))
	member := w.kafkaClient(kgo.ConsumerGroup(w.topic), kgo.ConsumeTopics(w.topic), kgo.DisableAutoCommit())
	must(t, member.PollFetches(t.Context()).Err())
	w.start()
	w.awaitLog("offsets were not committed")
	w.expectPoints("a@1")
	w.awaitSnapshot()
}

func TestABatchThatUnpacksTooLargeStopsTheIngester(t *testing.T) {
	w := newWorld(t, 1, plane...)
	producer := w.kafkaClient(kgo.ProducerBatchMaxBytes(200<<20), kgo.BrokerMaxWriteBytes(256<<20), kgo.ProducerBatchCompression(kgo.ZstdCompression()))
	must(t, producer.ProduceSync(t.Context(), &kgo.Record{Key: []byte("a"), Value: make([]byte, 129<<20)}).FirstErr())
	w.startIngester().failsWith("under 128 MiB")
}

// A new leader says that the old one's log ended earlier than it was read. The client reports
// that once, and would then read on.
func TestDataLossAtAChangeOfLeaderStopsTheIngester(t *testing.T) {
	w := newWorld(t, 1, plane...)
	w.needKfake()
	writer := w.startIngester()
	w.produce(at(0, "a", 1), at(0, "b", 2))
	w.awaitSnapshot()
	w.kafka.ControlKey(int16(kmsg.OffsetForLeaderEpoch), func(request kmsg.Request) (kmsg.Response, error, bool) {
		w.kafka.KeepControl()
		response := request.ResponseKind().(*kmsg.OffsetForLeaderEpochResponse)
		response.Topics = []kmsg.OffsetForLeaderEpochResponseTopic{{Topic: w.topic, Partitions: []kmsg.OffsetForLeaderEpochResponseTopicPartition{{EndOffset: 1}}}}
		return response, nil, true
	})
	w.kafka.ShufflePartitionLeaders()
	writer.stopsAtGap("lost records")
}
