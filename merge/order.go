package merge

import (
	"iter"
	"slices"

	"github.com/freshet/freshet/index/ssd"
)

// order returns the numbers of all points, the dead too, in the order of the new LTI. Old
// points keep their order, so that the old LTI is read from start to end. Each new point
// follows its anchor, so that near points come to share a page with no pass to pack them.
func (m *merger) order() iter.Seq[uint32] {
	followers := make([]uint64, len(m.anchors))
	for i, anchor := range m.anchors {
		followers[i] = uint64(anchor)<<32 | uint64(m.base+uint32(i))
	}
	slices.Sort(followers)
	return func(yield func(uint32) bool) {
		var stack []uint32
		for slot := range m.base {
			for stack = append(stack, slot); len(stack) > 0; {
				number := stack[len(stack)-1]
				if !yield(number) {
					return
				}
				stack = appendPaired(stack[:len(stack)-1], followers, number)
			}
		}
	}
}

// renumber maps each point's number to its slot in the new LTI.
func (m *merger) renumber(order iter.Seq[uint32]) []uint32 {
	slots, next := make([]uint32, int(m.base)+m.result.Inserted), uint32(0)
	for number := range order {
		if number < m.base && m.Dead.Contains(number) {
			slots[number] = ssd.Gone
		} else {
			slots[number] = next
			next++
		}
	}
	return slots
}

// appendPaired appends the low halves of the sorted pairs whose high half is key.
func appendPaired(dst []uint32, pairs []uint64, key uint32) []uint32 {
	i, _ := slices.BinarySearch(pairs, uint64(key)<<32)
	for ; i < len(pairs) && uint32(pairs[i]>>32) == key; i++ {
		dst = append(dst, uint32(pairs[i]))
	}
	return dst
}
