package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/freshet/freshet/client"
	"github.com/freshet/freshet/internal/check"
	"github.com/freshet/freshet/internal/manifest"
	"github.com/freshet/freshet/internal/wire"
)

func TestAStandbyTakesOver(t *testing.T) {
	w := newWorld(t, 2, "FRESHET_MERGE_CHANGES=300", "FRESHET_STANDBY=true")
	first := awaitReady(t, w.spawn("ingester"))
	w.startQuery().await()
	standby, spare := w.startIngester(), w.startIngester()
	standby.awaitMetric(1, "freshet_ingester_standby")
	contains(t, standby.ready().Error(), "standing by")
	spare.stop()
	w.putWords(0, 800)
	first.Kill()
	w.putWords(800, 1200)
	standby.await().awaitMetric(0, "freshet_ingester_standby")
	w.awaitSnapshot()
	w.verify()
	if report, err := check.Dir(t.Context(), w.dir, nil); err != nil || report.Points != 1200 {
		t.Errorf("%d points, %v", report.Points, err)
	}
}

func TestAReplicaRunsFromItsOwnCopy(t *testing.T) {
	w := newWorld(t, 2, "FRESHET_MERGE_CHANGES=300")
	writer, reader := w.start()
	w.putWords(0, 800)
	w.awaitSnapshot()
	copied := filepath.Join(t.TempDir(), "replica")
	if out, err := tool(t, w.settings, "backup", copied); err != nil {
		t.Fatal(out)
	}
	w.put(3, -1)
	w.putWords(800, 1000)
	own := []string{"FRESHET_DATA_DIR=" + copied, "FRESHET_KAFKA_GROUP=replica-" + w.topic}
	second := w.startIngester(own...).await()
	w.startQuery(own...).await()
	w.verify()
	reader.stop()
	writer.stop()
	w.putWords(1000, 1400)
	second.merge()
	w.verify()
	second.awaitMetric(600, "freshet_ingester_events_total", `op="insert"`) // so it replayed only what the backup lacked
	if strings.Contains(logs.String(), "disagree") {
		t.Error("the copies disagree")
	}
}

func TestStatusIsWatchedThroughAMergeAndAnOutage(t *testing.T) {
	w := newWorld(t, 1)
	writer, reader := w.start()
	watch := spawn(t, "freshet", w.settings, "status", "--watch")
	w.awaitOutput(watch, "fresh")

	// The note is there for as long as the merge runs, which a test cannot hold still.
	w.putWords(0, 3000)
	merged, seen := make(chan struct{}), false
	go func() {
		defer close(merged)
		_, _ = tool(t, append(w.settings, "FRESHET_HTTP_ADDR="+writer.http), "merge") // the status shows whether it worked
	}()
	for running := true; running && !seen; {
		select {
		case <-merged:
			running = false
		default:
			_, seen = manifest.Progress(w.dir)
		}
	}
	<-merged
	w.awaitStatus(client.Strong, func(s *client.Status) bool { return seen && s.Merges == 1 && len(s.Merging) == 0 })
	w.eventually(func() error {
		manifest.NoteProgress(w.dir, wire.MergeProgress{Phase: "patch", Done: 0.25})
		return unless(strings.Contains(watch.Log(), "patch phase, 25%"), "no merge shows in:\n%s", watch.Log())
	})
	must(t, os.WriteFile(w.dir.Path("MERGING"), []byte(`{"phase": "patch", "at": "2020-01-01T00:00:00Z"}`), 0o644))
	if status := w.ask("status", ""); strings.Contains(status, "merging") {
		t.Errorf("the note of a merge that crashed still counts: %s", status)
	}

	reader.stop()
	w.awaitOutput(watch, "down: no query process serves")
	must(t, watch.Stop())
}
