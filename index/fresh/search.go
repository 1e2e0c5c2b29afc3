package fresh

import (
	"github.com/freshet/freshet/internal/kernel"
	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/search"
	"github.com/freshet/freshet/internal/vamana"
)

// minTies leaves room in a search list for distances that are equal by chance.
const minTies = 8

// worker is the scratch space of one search or insert.
type worker struct {
	index   *TempIndex
	walk    vamana.Walk
	visited vamana.Visited
	pruner  vamana.Pruner
	query   []byte
	dead    *DeleteList
	buffer  []uint32
	scores  []float32
	next    uint32

	// An insert walks by Gaps, and collects the live nodes that it expands.
	inserting  bool
	candidates []uint32
	gaps       []float32
	chosen     []uint32
}

func newWorker(t *TempIndex) *worker { return &worker{index: t} }

// acquire returns a worker, holding mu until its release.
func (t *TempIndex) acquire() *worker {
	t.mu.RLock()
	return t.scratch.Get().(*worker)
}

func (w *worker) release() {
	w.query, w.dead = nil, nil
	w.index.scratch.Put(w)
	w.index.mu.RUnlock()
}

// Search offers out the nearest live points: min(q.K, all of them), or more.
func (t *TempIndex) Search(q *search.Query, dead *DeleteList, out *search.Results) {
	n := t.Len()
	live := max(n-dead.Len(), 0) // dead may also cover slots past the graph
	w := t.acquire()
	defer w.release()
	if !q.Exact && !vamana.ScanIsCheaper(live, n-int(t.removed.Load()), q.List) {
		w.inserting = false
		w.search(q.Row, dead, q.List, max(q.K, minTies), vamana.Detours(q.List))
		out.Distances += w.visited.Len()
		if !w.walk.Cut && w.walk.Len() >= q.K {
			for i := range q.K {
				c := w.walk.At(i)
				out.Offer(c.Distance, c.Slot, nil)
			}
			return
		}
	}
	out.Scan(q.Row, &t.rows, 0, n, dead)
}

func (w *worker) search(query []byte, dead *DeleteList, list, ties, detours int) {
	w.query, w.dead = query, dead
	w.visited.Reset(w.index.capacity())
	w.walk.Start(list, ties, detours, dead)
	w.walk.Offer(w.score(*w.index.entries.Load()))
	_ = w.walk.GreedySearch(w, 1) // Expand never fails
}

// Expand implements vamana.Expander, for a beam of one.
func (w *worker) Expand(beam []vamana.Candidate) ([]uint32, []float32, error) {
	t, c := w.index, beam[0]
	if w.inserting && !w.dead.Contains(c.Slot) {
		w.candidates, w.gaps = append(w.candidates, c.Slot), append(w.gaps, c.Distance)
	}
	w.buffer = t.neighbors(c.Slot, w.buffer)
	if next, ok := w.walk.Peek(); ok {
		w.next = next.Slot
		kernel.Prefetch(&memory.Bytes(t.lists)[0], 4*(1+t.room), &w.next, 1, 4*(1+t.room))
	}
	slots, distances := w.score(w.buffer)
	return slots, distances, nil
}

// score rates the slots that the search has not met yet. Memory latency is most of the
// cost, so all their rows are asked for before the first is compared.
func (w *worker) score(slots []uint32) ([]uint32, []float32) {
	rows := &w.index.rows
	slots = w.visited.Admit(slots)
	rows.Prefetch(slots)
	w.scores = memory.Resize(w.scores, len(slots))
	if w.inserting {
		return slots, rows.Gaps(w.query, slots, w.scores)
	}
	return slots, rows.Distances(w.query, slots, w.scores)
}
