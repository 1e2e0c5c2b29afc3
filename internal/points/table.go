package points

import (
	"bytes"
	"fmt"
	"math/bits"
	"sync"

	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/store"
	"github.com/freshet/freshet/internal/vector"
	"github.com/freshet/freshet/internal/vfs"
)

// Table holds points in memory, in a few flat arrays. It only grows and never changes a
// slot, so a reader that fixes a length has an immutable view. It is safe for concurrent use.
type Table struct {
	space *vector.Space

	mu       sync.RWMutex
	rows     []byte // with room to spare
	rough    []byte // the same, if the space has rough rows
	scratch  []float32
	records  []byte
	longest  int      // ID
	starts   []int    // by slot, into records
	previous []uint32 // by slot: 1 + the slot that last had this ID, or 0
	newest   []uint32 // open addressing by ID: 1 + slot, or 0
}

// NewTable returns an empty table.
func NewTable(space *vector.Space) *Table { return &Table{space: space} }

// Space returns the space of the table's rows.
func (t *Table) Space() *vector.Space { return t.space }

// Len returns the number of slots.
func (t *Table) Len() int {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return len(t.starts)
}

// RecordSizes returns the bytes in all records, and in the longest ID.
func (t *Table) RecordSizes() (bytes, longestID int) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return len(t.records), t.longest
}

// Rows returns the rows, and past them the room in which the next ones will appear.
func (t *Table) Rows() vector.Matrix {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.space.Matrix(t.rows)
}

// Matrices returns what Rows does, and the rough rows, or else the rows again.
func (t *Table) Matrices() (rows, rough vector.Matrix) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	if rows = t.space.Matrix(t.rows); t.space.Rough == nil {
		return rows, rows
	}
	return rows, t.space.Rough.Matrix(t.rough)
}

// Append copies a point into the next slot.
func (t *Table) Append(row []byte, record Record) uint32 {
	t.mu.Lock()
	defer t.mu.Unlock()
	slot := len(t.starts)
	if slot*t.space.RowSize == len(t.rows) {
		t.grow(max(2*slot, 64))
	}
	copy(t.rows[slot*t.space.RowSize:], row[:t.space.RowSize])
	if rough := t.space.Rough; rough != nil {
		t.scratch = t.space.Roughen(t.rough[slot*rough.RowSize:], row, t.scratch)
	}
	t.starts = append(t.starts, len(t.records))
	t.records, t.longest = record.Append(t.records), max(t.longest, len(record.ID))
	cell := t.cell(record.ID)
	t.previous = append(t.previous, *cell)
	*cell = uint32(slot) + 1
	return uint32(slot)
}

// Expect makes room for n slots in an empty table, which spares it the doubling.
func (t *Table) Expect(n int) { t.grow(max(n, 1)) }

// grow makes room for capacity slots.
func (t *Table) grow(capacity int) {
	t.rows = memory.Enlarge(t.rows, capacity*t.space.RowSize)
	if rough := t.space.Rough; rough != nil {
		t.rough = memory.Enlarge(t.rough, capacity*rough.RowSize)
	}
	old := t.newest
	t.newest = make([]uint32, 1<<bits.Len(uint(2*capacity-1)))
	for _, entry := range old {
		if entry != 0 {
			*t.cell(t.record(entry - 1).ID) = entry
		}
	}
}

// cell returns where id is, or belongs, in newest.
func (t *Table) cell(id []byte) *uint32 {
	mask := uint64(len(t.newest) - 1)
	for i := Hash(id); ; i++ {
		if cell := &t.newest[i&mask]; *cell == 0 || bytes.Equal(t.record(*cell-1).ID, id) {
			return cell
		}
	}
}

func (t *Table) record(slot uint32) Record {
	return ParseRecord(store.NewParser(t.records[t.starts[slot]:]))
}

// Record returns a slot's record, whose slices stay valid and must not be changed.
func (t *Table) Record(slot uint32) Record {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.record(slot)
}

// Find returns the newest of the first n slots that has the ID.
func (t *Table) Find(id []byte, n int) (slot uint32, ok bool) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	if n == 0 {
		return 0, false
	}
	entry := *t.cell(id)
	for int(entry) > n {
		entry = t.previous[entry-1]
	}
	return entry - 1, entry != 0
}

// WriteSegment stores the slots from first on in a new file.
func (t *Table) WriteSegment(dir vfs.Dir, number uint64, first int) (store.Ref, error) {
	t.mu.RLock()
	count := len(t.starts) - first
	rows, records := t.rows[first*t.space.RowSize:][:count*t.space.RowSize], t.records[t.starts[first]:]
	t.mu.RUnlock()
	return store.WriteBlob(dir, number, store.Segment, func(w *store.Writer) {
		w.AppendUint32(uint32(first), uint32(count), uint32(t.space.RowSize))
		w.Append(rows)
		w.Append(records)
	})
}

// ReadSegment appends those points of a file from WriteSegment that the table lacks.
func (t *Table) ReadSegment(dir vfs.Dir, ref store.Ref) error {
	return store.ReadBlob(dir, ref, store.Segment, nil, func(p *store.Parser) error {
		first, count, size := int(p.Uint32()), int(p.Uint32()), int(p.Uint32())
		if first > t.Len() || size != t.space.RowSize {
			return fmt.Errorf("it has rows of %d bytes from slot %d, not of %d from %d", size, first, t.space.RowSize, t.Len())
		}
		rows, known := p.Bytes(count*size), t.Len()-first
		for i := 0; i < count && p.Err() == nil; i++ {
			if record := ParseRecord(p); i >= known && p.Err() == nil {
				t.Append(rows[i*size:], record)
			}
		}
		return nil
	})
}
