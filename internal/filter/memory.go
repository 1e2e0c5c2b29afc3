package filter

import (
	"bytes"
	"cmp"
	"slices"
	"sort"
	"sync"

	"github.com/freshet/freshet/internal/points"
)

// Terms collects the terms of points, in two flat arrays. The zero value is empty.
type Terms struct {
	text     []byte
	entries  []entry
	splitter splitter
}

type entry struct {
	start int
	size  uint32
	slot  uint32
}

func (t *Terms) term(e entry) []byte { return t.text[e.start:][:e.size] }

// Add takes the attributes of one point.
func (t *Terms) Add(slot uint32, attributes []byte) {
	if len(attributes) == 0 {
		return
	}
	t.splitter.emit = func(term []byte) {
		t.entries = append(t.entries, entry{len(t.text), uint32(len(term)), slot})
		t.text = append(t.text, term...)
	}
	t.splitter.split(attributes)
}

// Len returns the number of terms.
func (t *Terms) Len() int { return len(t.entries) }

func (t *Terms) sort(entries []entry) {
	slices.SortFunc(entries, func(a, b entry) int { return cmp.Or(bytes.Compare(t.term(a), t.term(b)), cmp.Compare(a.slot, b.slot)) })
}

// Memory is the Index of a table of points. It is built as searches need it, so a process that
// gets no filters pays nothing. It is safe for concurrent use.
type Memory struct {
	table *points.Table

	mu      sync.RWMutex
	terms   Terms
	covered int
	runs    []int // where each sorted run of entries starts; each is over twice as long as the next
}

// NewMemory returns the index of a table.
func NewMemory(table *points.Table) *Memory { return &Memory{table: table} }

// Cover makes sure that the first n slots are indexed.
func (m *Memory) Cover(n int) {
	m.mu.RLock()
	done := m.covered >= n
	m.mu.RUnlock()
	if done {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	start := m.terms.Len()
	for ; m.covered < n; m.covered++ {
		m.terms.Add(uint32(m.covered), m.table.Record(uint32(m.covered)).Attributes)
	}
	end := m.terms.Len()
	for last := len(m.runs) - 1; last >= 0 && start-m.runs[last] <= 2*(end-start); last-- {
		start, m.runs = m.runs[last], m.runs[:last]
	}
	if start < end {
		m.terms.sort(m.terms.entries[start:])
		m.runs = append(m.runs, start)
	}
}

// Mark implements Index.
func (m *Memory) Mark(low, high []byte, bits []uint64) error {
	m.mu.RLock()
	defer m.mu.RUnlock()
	entries := m.terms.entries
	for _, start := range slices.Backward(m.runs) {
		run := entries[start:]
		seek := func(term []byte) int {
			return sort.Search(len(run), func(i int) bool { return bytes.Compare(m.terms.term(run[i]), term) >= 0 })
		}
		for _, e := range run[seek(low):seek(high)] {
			set(bits, e.slot)
		}
		entries = entries[:start]
	}
	return nil
}
