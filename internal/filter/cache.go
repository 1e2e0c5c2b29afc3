package filter

import (
	"slices"
	"sync"
)

// cacheSize filters take 2 bytes a slot.
const cacheSize = 16

// Cache keeps the matches of the latest filters on an index that never changes. Applications
// repeat their broad filters, which are the slow ones. It is safe for concurrent use, and the
// zero value is empty.
type Cache struct {
	mu      sync.Mutex
	entries []cached // the most recently used last
}

type cached struct {
	text string
	bits []uint64
}

// Match is Matcher.Match, through the cache.
func (c *Cache) Match(m *Matcher, f *Filter, index Index, bits []uint64) error {
	if known := c.use(f.text, nil); known != nil {
		copy(bits, known)
		return nil
	}
	err := m.Match(f, index, bits)
	if err == nil {
		c.use(f.text, slices.Clone(bits))
	}
	return err
}

// use returns a filter's matches, which are the given ones if it has none yet.
func (c *Cache) use(text string, bits []uint64) []uint64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	if i := slices.IndexFunc(c.entries, func(e cached) bool { return e.text == text }); i >= 0 {
		bits = c.entries[i].bits
		c.entries = slices.Delete(c.entries, i, i+1)
	}
	if bits != nil {
		c.entries = append(slices.Delete(c.entries, 0, len(c.entries)/cacheSize), cached{text, bits})
	}
	return bits
}
