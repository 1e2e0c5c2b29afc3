package fresh

import (
	"slices"
	"sync/atomic"

	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/vamana"
	"github.com/freshet/freshet/internal/vector"
)

// maxEntries is how many start nodes a search scores. Starting from the nearest of a few
// saves the first hops, and no one deletion can strand a search.
const maxEntries = 64

// Insert is the paper's Algorithm 2: it links in a slot of the table. Inserting a slot
// again improves its edges, which is the second pass of a static build.
func (t *TempIndex) Insert(slot uint32, dead *DeleteList) {
	t.cover(int(slot) + 1)
	if dead.Contains(slot) {
		return
	}
	w := t.acquire()
	defer w.release()
	w.findCandidates(slot, dead)
	if len(w.candidates) == 0 {
		if t.offerEntry(slot, dead, true) {
			return
		}
		w.findCandidates(slot, dead) // from the entry that another insert has just added
	}

	lock := t.lock(slot)
	lock.Lock()
	// Earlier edges stay candidates: from a first pass, or from inserts that ran ahead.
	w.buffer = t.neighbors(slot, w.buffer)
	w.scores = memory.Resize(w.scores, len(w.buffer))
	w.candidates = append(w.candidates, w.buffer...)
	w.gaps = append(w.gaps, w.rows.Gaps(w.query, w.buffer, w.scores)...)
	w.chosen = append(w.chosen[:0], w.pruner.RobustPrune(w.rows, w.candidates, w.gaps, t.params)...)
	t.setNeighbors(slot, w.chosen)
	lock.Unlock()

	t.prefetchLists(w.chosen)
	for _, neighbor := range w.chosen {
		w.addEdge(neighbor, slot)
	}
	t.offerEntry(slot, dead, false)
}

func (w *worker) findCandidates(slot uint32, dead *DeleteList) {
	t := w.index
	w.inserting = true
	for _, rows := range [...]*vector.Matrix{&t.rough, &t.rows} {
		w.candidates, w.gaps = w.candidates[:0], w.gaps[:0]
		w.search(rows, rows.Row(slot), dead, t.params.BuildList, vamana.MinTies, 4*t.params.BuildList)
		if !vamana.Blurred(w.gaps, rows.Space.Blur(w.query)) {
			break
		}
	}
	if i := slices.Index(w.candidates, slot); i >= 0 {
		w.candidates, w.gaps = slices.Delete(w.candidates, i, i+1), slices.Delete(w.gaps, i, i+1)
	}
}

func (w *worker) addEdge(from, to uint32) {
	t := w.index
	lock := t.lock(from)
	lock.Lock()
	defer lock.Unlock()
	list := t.list(from)
	switch degree := list[0]; {
	case slices.Contains(list[1:][:degree], to):
	case int(degree) < t.room:
		atomic.StoreUint32(&list[1+degree], to)
		atomic.StoreUint32(&list[0], degree+1)
	default:
		w.prune(from, append(append(w.buffer[:0], list[1:]...), to))
	}
}

// prune replaces a node's list with the best of candidates. It needs the node's lock.
func (w *worker) prune(slot uint32, candidates []uint32) {
	t := w.index
	w.buffer, w.scores = candidates, memory.Resize(w.scores, len(candidates))
	for _, rows := range [...]*vector.Matrix{&t.rough, &t.rows} {
		rows.Prefetch(candidates)
		row := rows.Row(slot)
		if gaps := rows.Gaps(row, candidates, w.scores); !vamana.Blurred(gaps, rows.Space.Blur(row)) {
			t.setNeighbors(slot, w.pruner.RobustPrune(rows, candidates, gaps, t.params))
			return
		}
	}
}

// offerEntry keeps the entries a sample of all live points. A slot that found no neighbour
// is stranded: it becomes an entry unless a live one has appeared since it looked.
func (t *TempIndex) offerEntry(slot uint32, dead *DeleteList, stranded bool) bool {
	// Reservoir sampling, with a hash of the slot for the die.
	place := int((uint64(slot) * 0x9e3779b97f4a7c15 >> 32) % uint64(slot+1))
	if !stranded && place >= maxEntries {
		return false
	}
	t.choosing.Lock()
	defer t.choosing.Unlock()
	entries := slices.DeleteFunc(slices.Clone(*t.entries.Load()), dead.Contains)
	switch {
	case slices.Contains(entries, slot):
		return true
	case stranded && len(entries) > 0:
		return false
	case len(entries) < maxEntries:
		entries = append(entries, slot)
	default:
		entries[place] = slot
	}
	t.entries.Store(&entries)
	return true
}
