package filter

import "github.com/freshet/freshet/internal/memory"

// Index knows which slots have which terms.
type Index interface {
	// Mark sets the bit of each slot that has a term from low up to high. It may pass over
	// slots that bits has no room for.
	Mark(low, high []byte, bits []uint64) error
}

// Matcher is the scratch space for evaluating filters. The zero value is ready.
type Matcher struct{ levels [][]uint64 }

// Match sets in bits, which must be clear, the slots that match. Past the index's slots it may
// set any.
func (m *Matcher) Match(f *Filter, index Index, bits []uint64) error {
	return m.mark(f.root, index, bits, 0)
}

func (m *Matcher) blank(level, words int) []uint64 {
	for len(m.levels) <= level {
		m.levels = append(m.levels, nil)
	}
	m.levels[level] = memory.Resize(m.levels[level], words)
	clear(m.levels[level])
	return m.levels[level]
}

// mark adds a node's matches to bits.
func (m *Matcher) mark(n *node, index Index, bits []uint64, level int) error {
	switch {
	case n.operator == within:
		return index.Mark(n.low, n.high, bits)
	case n.operator == anyOf, n.operator == allOf && len(n.children) == 1:
		return m.markEach(n.children, index, bits, level)
	}
	failing := m.blank(level, len(bits))
	if n.operator == noneOf {
		if err := m.markEach(n.children, index, failing, level+1); err != nil {
			return err
		}
	}
	for i := 0; n.operator == allOf && i < len(n.children); i++ {
		passing := m.blank(level+1, len(bits))
		if err := m.mark(n.children[i], index, passing, level+2); err != nil {
			return err
		}
		addComplement(failing, passing)
	}
	addComplement(bits, failing)
	return nil
}

func (m *Matcher) markEach(nodes []*node, index Index, bits []uint64, level int) error {
	for _, n := range nodes {
		if err := m.mark(n, index, bits, level); err != nil {
			return err
		}
	}
	return nil
}

func addComplement(dst, src []uint64) {
	for i, word := range src[:len(dst)] {
		dst[i] |= ^word
	}
}

func set(bits []uint64, slot uint32) {
	if i := int(slot / 64); i < len(bits) {
		bits[i] |= 1 << (slot % 64)
	}
}
