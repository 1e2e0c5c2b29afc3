// Package fresh is FreshVamana: the in-memory graph index, called a TempIndex, that takes
// inserts, lazy deletes and searches at once.
package fresh

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/freshet/freshet/internal/kernel"
	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/points"
	"github.com/freshet/freshet/internal/vamana"
	"github.com/freshet/freshet/internal/vector"
)

// TempIndex is a graph over the first slots of a table of points. It is the RW-TempIndex
// while points are inserted, and an RO-TempIndex from then on. Its methods are safe for
// concurrent use unless they say otherwise.
type TempIndex struct {
	table  *points.Table
	params vamana.Params
	room   int // the longest a list gets: R, and a quarter more between prunes

	// Searches and inserts share mu. It is held alone only to move the arrays.
	mu    sync.RWMutex
	rows  vector.Matrix
	rough vector.Matrix // rows again, where the space has no rough ones
	lists []uint32      // for each slot: its degree, then room for its neighbours

	// A writer of a list holds its lock. Readers take none: the words are atomic, and any
	// mixture of a list's old and new words still names real nodes.
	locks [1024]sync.Mutex

	length   atomic.Int64
	entries  atomic.Pointer[[]uint32] // where searches start; the first is the root
	removed  atomic.Int64             // dead nodes that Consolidate has taken out
	scratch  sync.Pool
	choosing sync.Mutex // held to replace entries
}

// New returns an empty graph over table.
func New(table *points.Table, params vamana.Params) *TempIndex {
	t := &TempIndex{table: table, params: params, room: params.Degree + max(params.Degree/4-1, 0)}
	t.entries.Store(new([]uint32))
	t.scratch.New = func() any { return newWorker(t) }
	return t
}

// Points returns the table that the graph is over.
func (t *TempIndex) Points() *points.Table { return t.table }

// Len returns the number of slots that the graph covers, dead ones included.
func (t *TempIndex) Len() int { return int(t.length.Load()) }

// Neighbors returns a copy of a node's out-neighbours, in buffer if that has room.
func (t *TempIndex) Neighbors(slot uint32, buffer []uint32) []uint32 {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.neighbors(slot, buffer)
}

// cover makes room for the first n slots, which the table must hold.
func (t *TempIndex) cover(n int) {
	t.mu.RLock()
	fits := n <= t.capacity()
	t.mu.RUnlock()
	if !fits {
		t.mu.Lock()
		if n > t.capacity() {
			t.rows, t.rough = t.table.Matrices()
			t.lists = memory.Enlarge(t.lists, t.rows.Len()*(1+t.room))
		}
		t.mu.Unlock()
	}
	for old := t.length.Load(); old < int64(n) && !t.length.CompareAndSwap(old, int64(n)); {
		old = t.length.Load()
	}
}

// The methods below need mu.

func (t *TempIndex) capacity() int { return len(t.lists) / (1 + t.room) }

func (t *TempIndex) list(slot uint32) []uint32 {
	return t.lists[int(slot)*(1+t.room):][:1+t.room]
}

func (t *TempIndex) neighbors(slot uint32, buffer []uint32) []uint32 {
	return t.appendNeighbors(buffer[:0], slot)
}

func (t *TempIndex) appendNeighbors(dst []uint32, slot uint32) []uint32 {
	list := t.list(slot)
	list = list[1:][:atomic.LoadUint32(&list[0])]
	dst = slices.Grow(dst, len(list))
	added := dst[len(dst):][:len(list)]
	for i := range added {
		added[i] = atomic.LoadUint32(&list[i])
	}
	return dst[:len(dst)+len(list)]
}

func (t *TempIndex) prefetchLists(slots []uint32) {
	if len(slots) > 0 {
		kernel.Prefetch(&memory.Bytes(t.lists)[0], 4*(1+t.room), &slots[0], len(slots), 4*(1+t.room))
	}
}

func (t *TempIndex) lock(slot uint32) *sync.Mutex { return &t.locks[int(slot)%len(t.locks)] }

// setNeighbors needs the slot's lock too.
func (t *TempIndex) setNeighbors(slot uint32, neighbors []uint32) {
	list := t.list(slot)
	for i, neighbor := range neighbors {
		if list[1+i] != neighbor {
			atomic.StoreUint32(&list[1+i], neighbor)
		}
	}
	atomic.StoreUint32(&list[0], uint32(len(neighbors)))
}
