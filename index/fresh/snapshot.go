package fresh

import (
	"fmt"
	"slices"

	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/points"
	"github.com/freshet/freshet/internal/store"
	"github.com/freshet/freshet/internal/vamana"
	"github.com/freshet/freshet/internal/vfs"
)

// WriteGraph stores the edges in a new file. The points go into the table's segments.
// Searches may run meanwhile, but no change.
func (t *TempIndex) WriteGraph(dir vfs.Dir, number uint64) (store.Ref, error) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return store.WriteBlob(dir, number, store.TempGraph, func(w *store.Writer) {
		entries := *t.entries.Load()
		w.AppendUint32(uint32(t.Len()), uint32(t.removed.Load()), uint32(t.room), uint32(len(entries)))
		w.AppendUint32(entries...)
		for slot := range uint32(t.Len()) {
			list := t.list(slot)
			w.Append(memory.Bytes(list[:1+list[0]]))
		}
	})
}

// ReadGraph loads a file from WriteGraph, over a table that has at least its slots. Further
// inserts use params.
func ReadGraph(dir vfs.Dir, ref store.Ref, table *points.Table, params vamana.Params) (*TempIndex, error) {
	t := New(table, params)
	err := store.ReadBlob(dir, ref, store.TempGraph, nil, func(p *store.Parser) error {
		n, removed, room, count := p.Uint32(), p.Uint32(), int(p.Uint32()), int(p.Uint32())
		if int(n) > table.Len() || removed > n || room > 2*vamana.MaxDegree || count > maxEntries {
			return fmt.Errorf("its header does not fit a TempIndex of %d points", table.Len())
		}
		t.room = max(t.room, room)
		t.cover(int(n))
		t.removed.Store(int64(removed))
		entries := make([]uint32, count)
		t.entries.Store(&entries)
		if !parseSlots(p, entries, n) {
			return fmt.Errorf("an entry point is not among its %d nodes", n)
		}
		for slot := range n {
			list := t.list(slot)
			if list[0] = p.Uint32(); int(list[0]) > room || !parseSlots(p, list[1:][:list[0]], n) {
				return fmt.Errorf("the edges of node %d are out of range", slot)
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return t, nil
}

func parseSlots(p *store.Parser, slots []uint32, n uint32) bool {
	copy(memory.Bytes(slots), p.Bytes(4*len(slots)))
	return len(slots) == 0 || slices.Max(slots) < n
}
