package fresh

import (
	"fmt"
	"iter"
	"math/bits"
	"slices"

	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/store"
)

const (
	chunkSlots = 1 << 15
	chunkWords = chunkSlots / 64
)

type chunk [chunkWords]uint64

// DeleteList is the set of dead slots of one layer. The zero value is empty.
//
// One goroutine changes it, and gives others a Clone. Clones share the bitmap until a chunk
// of it changes, so cloning costs a pointer for each 32,768 slots.
type DeleteList struct {
	chunks []*chunk
	owned  []bool // the chunk is shared with no clone
	count  int
}

// Len returns the number of dead slots.
func (d *DeleteList) Len() int { return d.count }

// Contains says whether slot is dead.
func (d *DeleteList) Contains(slot uint32) bool { return d.Word(slot/64)>>(slot%64)&1 != 0 }

// Word returns the bits of the 64 slots from 64i on.
func (d *DeleteList) Word(i uint32) uint64 {
	if c := int(i / chunkWords); c < len(d.chunks) && d.chunks[c] != nil {
		return d.chunks[c][i%chunkWords]
	}
	return 0
}

// Words returns the length of a bitmap that Exclude takes, for n slots.
func Words(n int) int { return (n + chunkSlots - 1) / chunkSlots * chunkWords }

// Exclude makes d the slots, of the first n, that are dead or not wanted. It takes over the
// bitmap's memory, and must not be changed afterwards.
func (d *DeleteList) Exclude(dead *DeleteList, wanted []uint64, n int) {
	d.chunks, d.count = d.chunks[:0], 0
	for i := range wanted {
		inRange := uint64(1)<<min(max(n-64*i, 0), 64) - 1
		wanted[i] = (^wanted[i] | dead.Word(uint32(i))) & inRange
		d.count += bits.OnesCount64(wanted[i])
	}
	for words := range slices.Chunk(wanted, chunkWords) {
		d.chunks = append(d.chunks, (*chunk)(words))
	}
}

// Add marks slot dead. The graph does not change until a consolidation or a merge.
func (d *DeleteList) Add(slot uint32) {
	if !d.Contains(slot) {
		d.own(int(slot / chunkSlots))[slot%chunkSlots/64] |= 1 << (slot % 64)
		d.count++
	}
}

func (d *DeleteList) own(i int) *chunk {
	for len(d.chunks) <= i {
		d.chunks = append(d.chunks, nil)
	}
	for len(d.owned) <= i {
		d.owned = append(d.owned, false)
	}
	if !d.owned[i] {
		c := new(chunk)
		if d.chunks[i] != nil {
			*c = *d.chunks[i]
		}
		d.chunks[i], d.owned[i] = c, true
	}
	return d.chunks[i]
}

// Clone returns an independent copy. It only reads a list that has not changed since it
// was last cloned.
func (d *DeleteList) Clone() *DeleteList {
	if d.owned != nil {
		d.owned = nil
	}
	return &DeleteList{chunks: slices.Clone(d.chunks), count: d.count}
}

// All yields the dead slots in order.
func (d *DeleteList) All() iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		for i, c := range d.chunks {
			for j := 0; c != nil && j < len(c); j++ {
				for word := c[j]; word != 0; word &= word - 1 {
					if !yield(uint32(i*chunkSlots + j*64 + bits.TrailingZeros64(word))) {
						return
					}
				}
			}
		}
	}
}

// Write stores the chunks that hold a dead slot.
func (d *DeleteList) Write(w *store.Writer) {
	for i, c := range d.chunks {
		if c != nil {
			w.AppendUint32(uint32(i) + 1)
			w.Append(memory.Bytes(c[:]))
		}
	}
	w.AppendUint32(0)
}

// ParseDeleteList undoes Write, for a layer of n slots.
func ParseDeleteList(p *store.Parser, n int) (*DeleteList, error) {
	d := new(DeleteList)
	for number := int(p.Uint32()); number != 0; number = int(p.Uint32()) {
		if (number-1)*chunkSlots >= n || number <= len(d.chunks) {
			return nil, fmt.Errorf("chunk %d of a DeleteList is out of place", number)
		}
		b := memory.Bytes(d.own(number - 1)[:])
		copy(b, p.Bytes(len(b)))
	}
	for slot := range d.All() {
		if int(slot) >= n {
			return nil, fmt.Errorf("it deletes slot %d of a layer of %d", slot, n)
		}
		d.count++
	}
	return d.Clone(), nil
}
