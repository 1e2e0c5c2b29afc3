package e2e

import (
	"context"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/freshet/freshet/client"
	"github.com/freshet/freshet/internal/fixture"
	"github.com/freshet/freshet/internal/manifest"
	"github.com/freshet/freshet/testenv"
)

func (w *world) search() (*client.Result, error) {
	return w.client.Search(w.t.Context(), client.Search{Vector: fixture.Vector(words.Schema, 9000)})
}

func (w *world) restartNATS(meanwhile func()) {
	w.nats.Close()
	meanwhile()
	var err error
	w.nats, err = testenv.StartNATS(testenv.NATSOptions{Addr: w.nats.Addr})
	must(w.t, err)
}

func TestTheBinariesOutliveKafkaAndNATS(t *testing.T) {
	w := newWorld(t, 2, "FRESHET_MERGE_CHANGES=400", "FRESHET_WAIT_TIMEOUT=2s")
	w.needKfake()
	w.restartKafka(func() {
		w.restartNATS(func() {
			writer, reader := w.spawn("ingester"), w.spawn("query")
			w.awaitOutput(writer, "waiting for Kafka")
			w.awaitOutput(reader, "waiting for NATS")
		})
	})
	answers := func() error {
		// A request that goes out as the server goes down is lost.
		ctx, cancel := context.WithTimeout(t.Context(), 3*time.Second)
		defer cancel()
		_, err := w.client.Status(ctx, client.Strong)
		return err
	}
	for round := range 2 {
		w.putWords(300*round, 300*round+300)
		w.eventually(answers)
		w.restartKafka(func() {
			w.eventually(func() error {
				result, err := w.search()
				must(t, err)
				return unless(len(result.Hits) == 10 && result.Stale, "the reply is not stale")
			})
			contains(t, w.ask("status", `{"consistency": "strong"}`), "503", "Kafka")
			w.put(round, -1)
		})
		w.restartNATS(func() { w.put(10+round, 5000) })
		w.eventually(answers)
		w.verify()
		w.awaitStatus(client.Eventual, func(s *client.Status) bool { return !s.Stale })
		w.awaitSnapshot()
	}
}

func TestDamageIsNamedAndTheLastGoodSnapshotServes(t *testing.T) {
	w := newWorld(t, 1, "FRESHET_TAIL=false", "FRESHET_DISK_MODE=mmap")
	writer := w.startIngester().await()
	reader := w.startQuery().await()
	w.putWords(0, 3000)
	writer.merge()
	writer.stop()
	w.awaitStatus(client.Eventual, func(s *client.Status) bool { return s.LTIPoints == 3000 })
	good, err := os.ReadFile(w.dir.Path(manifest.Name))
	must(t, err)
	m, err := manifest.Read(w.dir)
	must(t, err)

	must(t, os.WriteFile(w.dir.Path(manifest.Name), good[:len(good)/2], 0o644))
	w.awaitLog("the last good one goes on serving")
	if result, err := w.search(); err != nil || len(result.Hits) != 10 {
		t.Errorf("got %v, %v", result, err)
	}
	w.startQuery().failsWith(w.dir.Path(manifest.Name) + " is damaged")
	w.startIngester().failsWith(w.dir.Path(manifest.Name)+" is damaged", "restore")
	must(t, os.WriteFile(w.dir.Path(manifest.Name), []byte(strings.Replace(string(good), `"format": 1`, `"format": 2`, 1)), 0o644))
	w.startIngester().failsWith("format version 2", "upgrade")
	must(t, os.Remove(w.dir.Path(manifest.Name)))
	w.startIngester().failsWith("it is missing")
	must(t, os.WriteFile(w.dir.Path(manifest.Name), good, 0o644))

	nodes := w.dir.Path(m.LTI.Nodes.Name)
	must(t, os.Truncate(nodes, 4096)) // under the mapping
	if _, err := w.search(); code(err) != 500 || !strings.Contains(err.Error(), nodes+" is damaged") {
		t.Errorf("got %v", err)
	}
	reader.stop()
	if out, err := tool(t, w.settings, "check"); err == nil || !strings.Contains(out, nodes+" is damaged") {
		t.Errorf("check gave %v: %s", err, out)
	}
}

func TestABackupOfARunningIndexIsRestoredAndReplayed(t *testing.T) {
	w, backups := newWorld(t, 2, "FRESHET_MERGE_CHANGES=500", "FRESHET_SNAPSHOT_INTERVAL=1ms"), t.TempDir()
	writer, _ := w.start()
	w.putWords(0, 800)
	w.awaitSnapshot()
	var backup string
	for i := range 5 {
		backup = filepath.Join(backups, "night", string(rune('a'+i)))
		p := spawn(t, "freshet", w.settings, "backup", backup)
		for j := 0; len(p.Log()) == 0; j++ {
			w.put(j%1000, (1000*i+j)%9000)
			must(t, w.client.Flush(t.Context()))
		}
		must(t, p.Wait())
	}
	for args, want := range map[string]string{"backup " + backup: "replaces no index", "restore " + backup: "stop its ingester", "check " + backups: "holds no index"} {
		if out, err := tool(t, w.settings, strings.Fields(args)...); err == nil || !strings.Contains(out, want) {
			t.Errorf("%s gave %v: %s", args, err, out)
		}
	}
	w.put(0, -1)
	w.putWords(1000, 1100)
	w.awaitSnapshot()
	writer.stop()
	w.emptyDir()
	out, err := tool(t, w.settings, "restore", backup)
	must(t, err)
	contains(t, out, "is sound")
	w.verify() // from the backup and the tail
	writer = w.startIngester().await()
	_, err = tool(t, []string{"FRESHET_HTTP_ADDR=" + writer.http}, "merge")
	must(t, err)
	w.verify()

	lines, err := tool(t, w.settings, "export")
	must(t, err)
	exported := filepath.Join(backups, "points.jsonl")
	must(t, os.WriteFile(exported, []byte(lines), 0o644))
	other := newWorld(t, 1)
	other.start()
	_, err = tool(t, other.settings, "load", exported)
	must(t, err)
	other.model = w.model
	other.verify()
}

// The library's own limit is 60 tries.
func TestAQueryProcessNeverGivesUpOnNATS(t *testing.T) {
	if testing.Short() {
		t.Skip("it sits through the tries")
	}
	w := newWorld(t, 1)
	_, reader := w.start()
	w.conn.Close()
	w.restartNATS(func() {
		rude, err := net.Listen("tcp", w.nats.Addr)
		must(t, err)
		defer func() { must(t, rude.Close()) }()
		must(t, rude.(*net.TCPListener).SetDeadline(time.Now().Add(patience)))
		for range 62 {
			conn, err := rude.Accept()
			must(t, err)
			must(t, conn.Close())
		}
	})
	reader.await()
	w.verify()
}
