package e2e

import (
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/micro"
	"golang.org/x/sys/unix"

	"github.com/freshet/freshet/internal/rig"
)

func capMemory(t *testing.T, p *rig.Process, bytes uint64) {
	must(t, unix.Prlimit(p.PID(), unix.RLIMIT_DATA, &unix.Rlimit{Cur: bytes, Max: bytes}, nil))
}

// flood sends a request many times without waiting for replies, and counts those by code.
func (w *world) flood(endpoint, body string, times int) map[string]int {
	inbox := nats.NewInbox()
	replies, err := w.conn.SubscribeSync(inbox)
	must(w.t, err)
	must(w.t, replies.SetPendingLimits(-1, -1))
	for range times {
		must(w.t, w.conn.PublishRequest("freshet.default."+endpoint, inbox, []byte(body)))
	}
	codes := map[string]int{}
	for range times {
		reply, err := replies.NextMsg(patience)
		if err != nil {
			w.t.Fatalf("%.40s: after the replies %v: %v", body, codes, err)
		}
		codes[reply.Header.Get(micro.ErrorCodeHeader)]++
	}
	return codes
}

func TestWhatPassesALimitIsRefusedUnderAMemoryCap(t *testing.T) {
	const megabyte = 1_000_000
	// The collector cannot see the cap, and would otherwise let garbage double the heap.
	w := newWorld(t, 1, "FRESHET_WAIT_TIMEOUT=2s", "GOMAXPROCS=2", "GOMEMLIMIT=256MiB")
	writer, reader := awaitReady(t, w.spawn("ingester")), awaitReady(t, w.spawn("query"))
	capMemory(t, writer, 512<<20)
	capMemory(t, reader, 512<<20)
	t.Cleanup(func() {
		if log := reader.Log(); t.Failed() {
			t.Log(log[:min(len(log), 2000)])
		}
	})
	w.putWords(0, 2000)
	nested, long := strings.Repeat("[", megabyte/2), strings.Repeat("1,", megabyte/4)
	for range 20 {
		w.produce(record(0, "a", `{"vector": `+nested))
		w.produce(record(0, "a", `{"vector": [`+long+`1]}`))
		w.produce(record(0, "a", `{"vector": [1], "attributes": {"a": [`+long+`1]}}`))
		w.produce(record(0, "a", "\xf5\x01i\x00\xff\xff\xff\xff\xff\xff\xff\xff"))
	}
	w.awaitSnapshot()
	contains(t, w.ask("status", `{"consistency": "strong"}`), `"points":2000,`, `"rejected":80,`)

	for _, c := range []struct {
		endpoint, body string
		times          int
		codes          string // the first must come, and no others may
	}{
		{"search", `{"vector": ` + nested, 50, "400 503"},
		{"search", `{"vector": [` + long + `1]}`, 50, "400 503"},
		{"get", `{"ids": [` + long + `1]}`, 50, "400 503"},
		{"search", `{"id": "p1", "k": 1000000000}`, 10, "400"},
		{"search", `{"id": "p1", "k": 10000, "search_list": 20000, "include": ["vector"]}`, 300, "413 503"},
		{"search", `{"id": "p1", "after": {"2000000000": 0}}`, 3000, "503 504"},
		{"search", `{"id": "p1", "after": {"0": 9999}` + strings.Repeat(" ", megabyte) + `}`, 120, "503 504"},
		{"search", `{"id": "p1", "after": {"0": 9999}, "filter": {"a": {"$in": [` + long[:8000] + `1]}}}`, 1000, "503 504"},
		{"search", `{"id": "p1", "exact": true}`, 20_000, "503 "},
	} {
		got, allowed := w.flood(c.endpoint, c.body, c.times), strings.Split(c.codes, " ")
		if got[allowed[0]] == 0 || got[allowed[0]]+got[allowed[len(allowed)-1]] < c.times {
			t.Errorf("%.60s: got the codes %v, want %q", c.body, got, allowed)
		}
	}
	w.verify()
	_, peak, err := reader.Memory()
	must(t, err)
	t.Logf("the query process peaked at %d MiB", peak>>20)
}
