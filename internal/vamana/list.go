package vamana

import (
	"math"
	"sort"
)

// MaxSlots bounds a layer's size: the search list keeps a flag in a slot's top bit.
const MaxSlots = 1 << 31

const expanded = MaxSlots

// Candidate is a node and its distance from the point in question.
type Candidate struct {
	Distance float32
	Slot     uint32
}

// List holds the nearest candidates offered so far, in order: the paper's search list.
type List struct {
	items  []Candidate
	size   int
	ties   int
	cursor int // nothing before it is unexpanded
	bound  float32
}

// Reset empties the list. It will hold size candidates, at most ties of them at one
// distance, so that a crowd of identical points cannot push out every other path.
func (l *List) Reset(size, ties int) {
	if cap(l.items) < size {
		l.items = make([]Candidate, 0, size)
	}
	*l = List{items: l.items[:0], size: size, ties: ties, bound: float32(math.Inf(1))}
}

// Len returns the number of candidates.
func (l *List) Len() int { return len(l.items) }

// At returns the i-th nearest candidate.
func (l *List) At(i int) Candidate {
	return Candidate{l.items[i].Distance, l.items[i].Slot &^ expanded}
}

// Slots returns up to n of the nearest slots, in buffer if that has room.
func (l *List) Slots(buffer []uint32, n int) []uint32 {
	buffer = buffer[:0]
	for _, c := range l.items[:min(n, len(l.items))] {
		buffer = append(buffer, c.Slot&^expanded)
	}
	return buffer
}

// Truncate keeps the n nearest candidates of a list that is complete.
func (l *List) Truncate(n int) { l.items = l.items[:min(n, len(l.items))] }

// Bound returns the distance that a candidate must beat to get in.
func (l *List) Bound() float32 { return l.bound }

// shifts is how far Add moves a candidate by single steps, which the CPU predicts well,
// before it turns to a binary search, which it does not.
const shifts = 48

// Add inserts a candidate that beats Bound.
func (l *List) Add(c Candidate) {
	items := l.items
	if len(items) < l.size {
		items = items[:len(items)+1]
	}
	at := len(items) - 1
	last := items[at]
	if at > shifts && items[at-shifts].Distance > c.Distance {
		at = sort.Search(at-shifts, func(i int) bool { return items[i].Distance > c.Distance })
		copy(items[at+1:], items[at:])
	}
	for ; at > 0 && items[at-1].Distance > c.Distance; at-- {
		items[at] = items[at-1]
	}
	if at >= l.ties && items[at-l.ties].Distance == c.Distance {
		copy(items[at:], items[at+1:])
		items[len(items)-1] = last
		return
	}
	items[at] = c
	l.items, l.cursor = l.items[:len(items)], min(l.cursor, at)
	if len(items) == l.size {
		l.bound = items[len(items)-1].Distance
	}
}

// Peek returns the nearest candidate that is not yet expanded.
func (l *List) Peek() (Candidate, bool) {
	for ; l.cursor < len(l.items); l.cursor++ {
		if c := l.items[l.cursor]; c.Slot&expanded == 0 {
			return c, true
		}
	}
	return Candidate{}, false
}
