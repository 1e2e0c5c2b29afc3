package merge

import (
	"slices"

	"github.com/freshet/freshet/index/ssd"
)

// order yields the numbers of all points, the dead too, in the order of the new LTI. Old
// points keep their order, so that the old LTI is read from start to end. Each new point
// follows its anchor, so that near points come to share a page with no pass to pack them.
type order struct {
	followers []uint64 // anchor<<32 | number, sorted
	stack     []uint32
	old       uint32
}

func (m *merger) order() order {
	followers := make([]uint64, len(m.anchors))
	for i, anchor := range m.anchors {
		followers[i] = uint64(anchor)<<32 | uint64(m.base+uint32(i))
	}
	slices.Sort(followers)
	return order{followers: followers}
}

// next may be called once for each point.
func (o *order) next() (number uint32) {
	if last := len(o.stack) - 1; last >= 0 {
		number, o.stack = o.stack[last], o.stack[:last]
	} else {
		number = o.old
		o.old++
	}
	o.stack = appendPaired(o.stack, o.followers, number)
	return number
}

// renumber maps each point's number to its slot in the new LTI.
func (m *merger) renumber(o order) []uint32 {
	slots, next := make([]uint32, int(m.base)+m.result.Inserted), uint32(0)
	for range slots {
		if number := o.next(); number < m.base && m.Dead.Contains(number) {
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
