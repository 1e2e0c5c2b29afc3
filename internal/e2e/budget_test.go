package e2e

import (
	"strings"
	"testing"

	"github.com/freshet/freshet/internal/memory"
)

func TestBothServicesWarnOfAnOutgrownBudgetAndGoOn(t *testing.T) {
	const outgrown = "has outgrown FRESHET_MEMORY"
	w := newWorld(t, 1)
	writer, _ := w.start()
	w.putWords(0, 1000)
	writer.merge()
	w.verify()
	if strings.Contains(logs.String(), outgrown) {
		t.Fatal("a warning came within the budget")
	}

	writer.stop()
	t.Setenv("GOMEMLIMIT", "off") // or the collector would try to keep the whole test within it
	memory.SetBudget(256 << 10)
	defer memory.SetBudget(0)
	writer = w.startIngester().await()
	w.putWords(1000, 1100)
	writer.merge()
	w.awaitLog(outgrown + ", so merges are small")
	w.awaitLog(outgrown + ", which may not hold both")
	w.putWords(1100, 1200)
	w.awaitSnapshot()
	w.verify()
	if n := strings.Count(logs.String(), outgrown); n != 2 {
		t.Errorf("got %d warnings for one merge, want one from each service", n)
	}
}
