package fresh

import (
	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/search"
	"github.com/freshet/freshet/internal/vamana"
	"github.com/freshet/freshet/internal/vector"
)

// minTies leaves room in a search list for distances that are equal by chance.
const minTies = 8

// worker is the scratch space of one search or insert.
type worker struct {
	index   *TempIndex
	walk    vamana.Walk
	visited vamana.Visited
	pruner  vamana.Pruner
	rows    *vector.Matrix // by which the walk steers
	query   []byte
	dead    *DeleteList
	buffer  []uint32
	scores  []float32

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
	if q.Exact || vamana.ScanIsCheaper(live, n-int(t.removed.Load()), q.List) || !w.find(q, dead, out) {
		out.Scan(q.Row, &t.rows, 0, n, dead)
	}
}

// find offers nothing and returns false if the graph does not lead to enough live points.
func (w *worker) find(q *search.Query, dead *DeleteList, out *search.Results) bool {
	t := w.index
	w.inserting = false
	walk := func(rows *vector.Matrix, query []byte, list int) bool {
		w.search(rows, query, dead, list, max(q.K, minTies), vamana.Detours(list))
		out.Distances += w.visited.Len()
		return !w.walk.Cut && w.walk.Len() >= q.K
	}
	if space := t.rows.Space; space.Rough != nil {
		if !walk(&t.rough, q.Rough(space), q.List) {
			return false
		}
		w.buffer = w.walk.Slots(w.buffer, search.Shortlist(q.K))
		t.rows.Prefetch(w.buffer)
		w.scores = t.rows.Distances(q.Row, w.buffer, memory.Resize(w.scores, len(w.buffer)))
		out.Distances += len(w.scores)
		if search.Faithful(&w.walk.List, w.scores) {
			for i, slot := range w.buffer {
				out.Offer(w.scores[i], slot, nil)
			}
			return true
		}
	}
	if !walk(&t.rows, q.Row, q.List) {
		return false
	}
	for i := range q.K {
		c := w.walk.At(i)
		out.Offer(c.Distance, c.Slot, nil)
	}
	return true
}

func (w *worker) search(rows *vector.Matrix, query []byte, dead *DeleteList, list, ties, detours int) {
	w.rows, w.query, w.dead = rows, query, dead
	w.visited.Reset(w.index.capacity())
	w.walk.Start(list, ties, detours, dead)
	w.walk.Offer(w.score(*w.index.entries.Load()))
	_ = w.walk.GreedySearch(w, vamana.Width(list)) // Expand never fails
}

// Expand implements vamana.Expander.
func (w *worker) Expand(beam []vamana.Candidate) ([]uint32, []float32, error) {
	t := w.index
	w.buffer = w.buffer[:0]
	for _, c := range beam {
		if w.inserting && !w.dead.Contains(c.Slot) {
			w.candidates, w.gaps = append(w.candidates, c.Slot), append(w.gaps, c.Distance)
		}
		w.buffer = t.appendNeighbors(w.buffer, c.Slot)
	}
	slots, distances := w.score(w.buffer)
	return slots, distances, nil
}

// Expect implements vamana.Expander.
func (w *worker) Expect(slots []uint32) { w.index.prefetchLists(slots) }

// score rates the slots that the search has not met yet. Memory latency is most of the
// cost, so all their rows are asked for before the first is compared.
func (w *worker) score(slots []uint32) ([]uint32, []float32) {
	slots = w.visited.Admit(slots)
	w.rows.Prefetch(slots)
	w.scores = memory.Resize(w.scores, len(slots))
	if w.inserting {
		return slots, w.rows.Gaps(w.query, slots, w.scores)
	}
	return slots, w.rows.Distances(w.query, slots, w.scores)
}
