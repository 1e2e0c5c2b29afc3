package vector

import (
	"cmp"
	"slices"
)

// Tour returns the first n slots in an order in which most are near the ones before them. It
// halves them again and again, each time across the line between two that lie far apart.
func (m *Matrix) Tour(n int) []uint32 {
	slots := make([]uint32, n)
	for i := range slots {
		slots[i] = uint32(i)
	}
	m.halve(slots, make([]float32, n), make([]leaning, n))
	return slots
}

type leaning struct {
	slot uint32
	side float32
}

func (m *Matrix) halve(slots []uint32, gaps []float32, sides []leaning) {
	if len(slots) <= 16 {
		return
	}
	farthest := func() []byte { return m.Row(slots[slices.Index(gaps, slices.Max(gaps))]) }
	gaps, sides = m.Gaps(m.Row(slots[0]), slots, gaps), sides[:len(slots)]
	for i, gap := range m.Gaps(farthest(), slots, gaps) {
		sides[i] = leaning{slots[i], gap}
	}
	for i, gap := range m.Gaps(farthest(), slots, gaps) {
		sides[i].side -= gap
	}
	slices.SortFunc(sides, func(a, b leaning) int { return cmp.Compare(a.side, b.side) })
	for i, s := range sides {
		slots[i] = s.slot
	}
	m.halve(slots[:len(slots)/2], gaps, sides)
	m.halve(slots[len(slots)/2:], gaps, sides)
}
