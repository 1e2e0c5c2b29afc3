package vamana

import "github.com/freshet/freshet/internal/memory"

// denseLimit is the largest graph that gets a bitset, which then takes 2 MiB.
const denseLimit = 1 << 24

// Visited is the set of nodes that one search has met. Small graphs get a bitset, which is
// faster; large ones a hash table, whose size follows the search and not the graph.
type Visited struct {
	dense   bool
	bits    []uint64
	table   []uint32 // slot+1, or 0
	members []uint32
	usual   int // the size of table that the last search grew to
}

// Reset empties the set for a graph of n slots.
func (v *Visited) Reset(n int) {
	if v.dense {
		for _, slot := range v.members {
			v.bits[slot>>6] = 0
		}
	}
	if v.usual = len(v.table); 8*len(v.members) < v.usual {
		v.usual /= 2
	}
	v.members, v.table = v.members[:0], v.table[:0]
	if v.dense = n <= denseLimit; v.dense {
		v.bits = memory.Resize(v.bits, (n+63)/64)
	}
}

// Len returns the number of members.
func (v *Visited) Len() int { return len(v.members) }

// Since returns the members that were added after the set had n.
func (v *Visited) Since(n int) []uint32 { return v.members[n:] }

// Admit adds slots to the set, and returns those that were new. The result is valid until
// Reset.
func (v *Visited) Admit(slots []uint32) []uint32 {
	start := len(v.members)
	if !v.dense {
		for _, slot := range slots {
			v.admitSparse(slot)
		}
		return v.members[start:]
	}
	// Whether a neighbour is new is a coin toss, so this loop does not branch on it.
	members, bits, end := append(v.members, slots...), v.bits, start
	for _, slot := range slots {
		word := bits[slot>>6]
		bits[slot>>6] = word | 1<<(slot&63)
		members[end] = slot
		end += int(^word >> (slot & 63) & 1)
	}
	v.members = members[:end]
	return members[start:end]
}

// Add adds one slot, and says whether it was new.
func (v *Visited) Add(slot uint32) bool { return len(v.Admit([]uint32{slot})) == 1 }

func (v *Visited) admitSparse(slot uint32) {
	if 2*len(v.members) >= len(v.table) {
		v.table = memory.Resize(v.table, max(2*len(v.table), v.usual, 256))
		clear(v.table)
		for _, member := range v.members {
			*v.find(member) = member + 1
		}
	}
	if cell := v.find(slot); *cell == 0 {
		*cell = slot + 1
		v.members = append(v.members, slot)
	}
}

func (v *Visited) find(slot uint32) *uint32 {
	mask := len(v.table) - 1
	for i := int(uint64(slot) * 0x9e3779b97f4a7c15 >> 32); ; i++ {
		if cell := &v.table[i&mask]; *cell == 0 || *cell == slot+1 {
			return cell
		}
	}
}
