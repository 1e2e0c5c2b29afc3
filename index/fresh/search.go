package fresh

import (
	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/search"
	"github.com/freshet/freshet/internal/vamana"
	"github.com/freshet/freshet/internal/vector"
)

// worker is the scratch space of one search or insert.
type worker struct {
	index   *TempIndex
	walk    vamana.Walk
	visited vamana.Visited
	pruner  vamana.Pruner
	sweep   search.Sweep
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
	w := t.acquire()
	defer w.release()
	if t.Len() == 0 {
		return
	}
	w.inserting = false
	space := t.rows.Space
	if space.Rough != nil && !q.Exact {
		w.fill(q, &t.rough, q.Rough(space), dead, out)
		w.buffer = w.walk.Slots(w.buffer, search.Shortlist(q.K))
		t.rows.Prefetch(w.buffer)
		w.scores = t.rows.Distances(q.Row, w.buffer, memory.Resize(w.scores, len(w.buffer)))
		out.Distances += len(w.scores)
		if search.Faithful(&w.walk.List, w.scores) {
			for i, slot := range w.buffer {
				out.Offer(w.scores[i], slot, nil)
			}
			return
		}
	}
	w.fill(q, &t.rows, q.Row, dead, out)
	for i := range min(q.K, w.walk.Len()) {
		c := w.walk.At(i)
		out.Offer(c.Distance, c.Slot, nil)
	}
}

// fill leaves the nearest live points in the walk's list, by the graph if that leads to enough.
func (w *worker) fill(q *search.Query, rows *vector.Matrix, query []byte, dead *DeleteList, out *search.Results) {
	n := w.index.Len()
	live := max(n-dead.Len(), 0) // dead may also cover slots past the graph
	if walk, detours := vamana.InMemory.Plan(live, n-int(w.index.removed.Load()), q.List); walk && !q.Exact {
		w.search(rows, query, dead, q.List, max(q.K, vamana.MinTies), detours)
		if out.Distances += w.visited.Len(); !w.walk.Cut && w.walk.Len() >= q.K {
			return
		}
	}
	out.Distances += w.sweep.Fill(&w.walk.List, search.Shortlist(q.K), rows, query, n, dead)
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
