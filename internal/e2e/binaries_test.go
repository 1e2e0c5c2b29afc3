package e2e

import (
	"context"
	"flag"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/freshet/freshet/client"
	"github.com/freshet/freshet/internal/check"
	"github.com/freshet/freshet/internal/config"
	"github.com/freshet/freshet/internal/fixture"
	"github.com/freshet/freshet/internal/rig"
)

var kills = flag.Int("kills", 10, "SIGKILLs of the real binaries under load")

var binDir string

var build = sync.OnceValue(func() (err error) {
	if binDir, err = os.MkdirTemp("", "freshet-test"); err != nil {
		return err
	}
	return rig.Build("", binDir)
})

func spawn(t *testing.T, name string, settings []string, args ...string) *rig.Process {
	must(t, build())
	p, err := rig.Start(filepath.Join(binDir, name), settings, args...)
	must(t, err)
	t.Cleanup(p.Kill)
	return p
}

func (w *world) spawn(name string, settings ...string) *rig.Process {
	return spawn(w.t, name, slices.Concat(w.settings, settings))
}

func awaitReady(t *testing.T, p *rig.Process) *rig.Process {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	must(t, p.AwaitReady(ctx))
	return p
}

// One query process is never killed, and must answer every search.
func TestSIGKILLsLoseNothing(t *testing.T) {
	w := newWorld(t, 3, "FRESHET_TEMP_INDEX_POINTS=300", "FRESHET_MERGE_CHANGES=600", "FRESHET_DISK_MODE=direct", "FRESHET_SNAPSHOT_INTERVAL=10ms")
	running := map[string]*rig.Process{"ingester": w.spawn("ingester"), "query": w.spawn("query", "FRESHET_INDEX=victim")}
	steady := awaitReady(t, w.spawn("query"))
	w.putWords(0, 500)
	w.verify()
	r, inMerge := rand.New(rand.NewPCG(1, 0)), 0
	for kill := range *kills {
		for range 5 + r.IntN(40) {
			for range 10 {
				w.put(r.IntN(2000), max(r.IntN(12000)-3000, -1))
			}
			if result, err := w.client.Search(t.Context(), client.Search{Vector: fixture.Vector(words.Schema, kill)}); err != nil || len(result.Hits) != 10 {
				t.Fatalf("a search gave %v, %v\n%s", result, err, steady.Log())
			}
			time.Sleep(time.Duration(r.IntN(20)) * time.Millisecond)
		}
		name := []string{"ingester", "ingester", "query"}[kill%3]
		p := running[name]
		if p.Kill(); !strings.Contains(p.Wait().Error(), "killed") || strings.Contains(p.Log(), "level=ERROR") {
			t.Fatalf("%s ended with %v:\n%s", name, p.Wait(), p.Log())
		}
		inMerge += strings.Count(p.Log(), "merge started") - strings.Count(p.Log(), "merge finished")
		if _, err := check.Dir(t.Context(), w.dir, nil); err != nil {
			t.Fatalf("after kill %d: %v", kill+1, err)
		}
		if running[name] = w.spawn(name, "FRESHET_INDEX=victim"); kill%10 == 9 {
			w.verify()
		}
	}
	t.Logf("%d kills, %d of them in a merge", *kills, inMerge)
	must(t, w.client.Flush(t.Context()))
	w.awaitSnapshot()
	for _, p := range []*rig.Process{awaitReady(t, running["ingester"]), awaitReady(t, running["query"]), steady} {
		if err := p.Stop(); err != nil || strings.Contains(p.Log(), "level=ERROR") {
			t.Errorf("SIGTERM gave %v:\n%s", err, p.Log())
		}
	}
	awaitReady(t, w.spawn("query", "FRESHET_WAIT_TIMEOUT=5s"))
	w.verify()
}

func TestServicesListTheirSettingsAndEndWithTheCause(t *testing.T) {
	for name, settings := range map[string]config.Settings{"ingester": new(config.Ingester), "query": new(config.Query)} {
		help := spawn(t, name, nil, "--help")
		must(t, help.Wait())
		for _, s := range config.List(settings) {
			contains(t, help.Log(), s.Name+" (default: "+s.Default+")")
		}
		p := spawn(t, name, []string{"FRESHET_INDEX=a.*", "FRESHET_KAFKA_BROKER=x"})
		lines := strings.Split(strings.TrimSpace(func() string { _ = p.Wait(); return p.Log() }()), "\n")
		if p.Wait() == nil || len(lines) != 2 {
			t.Fatalf("%s: %v: %q", name, p.Wait(), lines)
		}
		contains(t, lines[0], "name=FRESHET_KAFKA_BROKER nearest=FRESHET_KAFKA_BROKERS")
		contains(t, lines[1], "FRESHET_INDEX", "use up to 64 letters")
	}
}

func TestServicesLinkNoEmbeddedServer(t *testing.T) {
	out, err := exec.Command("go", "list", "-deps", "../../cmd/ingester", "../../cmd/query").Output()
	if err != nil || strings.Contains(string(out), "kfake") || strings.Contains(string(out), "nats-server") {
		t.Errorf("%v: %s", err, out)
	}
}

// tool runs the freshet command, and returns what it printed.
func tool(t *testing.T, settings []string, args ...string) (string, error) {
	p := spawn(t, "freshet", settings, args...)
	err := p.Wait()
	return p.Log(), err
}

// startDev returns the settings that reach it.
func startDev(t *testing.T, dir string, args ...string) (*rig.Process, []string) {
	settings := []string{"FRESHET_DATA_DIR=" + dir, "FRESHET_KAFKA_BROKERS=127.0.0.1:0", "FRESHET_NATS_URL=nats://127.0.0.1:0"}
	p := spawn(t, "freshet", settings, append([]string{"dev"}, args...)...)
	var found []string
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	must(t, p.Until(ctx, func() error {
		found = regexp.MustCompile(`(?s)Kafka +(\S+), .*NATS +(\S+), .*status\n\n`).FindStringSubmatch(p.Log())
		return unless(found != nil, "it is not ready")
	}))
	return p, []string{settings[0], "FRESHET_KAFKA_BROKERS=" + found[1], "FRESHET_NATS_URL=" + found[2]}
}

func TestDevServesTheSampleAndKeepsChanges(t *testing.T) {
	dir := t.TempDir()
	dev, settings := startDev(t, dir, "--sample")
	run := func(args ...string) string {
		out, err := tool(t, settings, args...)
		if err != nil {
			t.Fatalf("%v: %v: %s", args, err, out)
		}
		return out
	}
	contains(t, dev.Log(), "with 10000 points", "search --id king")
	contains(t, run("search", "--id", "king", "-k", "3"), "prince", "queen")
	contains(t, run("delete", "queen", "--wait"), "Sent 1 delete")
	dev.Kill()

	dev, settings = startDev(t, dir, "--sample")
	if out := run("search", "--id", "king", "--strong", "--json"); strings.Contains(out, "queen") || !strings.Contains(out, `{"id":"prince","distance":0.23`) {
		t.Errorf("after a restart: %s", out)
	}
	contains(t, run("status"), "9999", "100 dimensions, cosine", "fresh")
	if out, err := tool(t, settings, "dev"); err == nil || !strings.Contains(out, "already running") {
		t.Errorf("a second dev: %v: %s", err, out)
	}
	must(t, dev.Stop())
}

func TestTheToolWritesAndReads(t *testing.T) {
	dir := t.TempDir()
	_, settings := startDev(t, dir)
	file := filepath.Join(dir, "points.jsonl")
	must(t, os.WriteFile(file, []byte(`{"id": "b", "vector": [3, 4]}`+"\n\n"+`{"id": "c", "vector": [1]}`), 0o644))
	for _, c := range []struct {
		args  string
		fails bool
		want  string
	}{
		{`put a [-1,0] --wait --attributes {"x":1}`, false, "Sent 1 point"},
		{"put a -1,0", true, "needs brackets"},
		{"put a 1,x", true, `vector[1] is "x"`},
		{"put a 1,2,3", true, "this index has 2"},
		{"load " + file, true, "line 3: vector has 1 dimensions; this index has 2 (stopped after sending 1 point)"},
		{"search 0 0 --strong --include attributes", false, "a   1         {\"x\":1}\nb   5         {}\n"},
		{"search --id c", true, `no point has the id "c"`},
		{"get b --json", false, `{"points":[{"id":"b","vector":[3,4],"attributes":{}}]}`},
	} {
		if out, err := tool(t, settings, strings.Fields(c.args)...); (err != nil) != c.fails || !strings.Contains(out, c.want) {
			t.Errorf("%s: %v: %q, want %q", c.args, err, out, c.want)
		}
	}
}

func (w *world) awaitOutput(p *rig.Process, text string) {
	w.t.Helper()
	w.eventually(func() error { return unless(strings.Contains(p.Log(), text), "%q is not in:\n%s", text, p.Log()) })
}
