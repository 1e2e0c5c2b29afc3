package ssd

import "github.com/freshet/freshet/internal/memory"

// cacheBytes is the most that a NodeCache holds.
const cacheBytes = 8 << 20

// NodeCache spares one goroutine's searches of one LTI the reads that they share, as searches
// for near points do. A node has one place in it, and takes that from whichever was there. The
// zero value is empty.
type NodeCache struct {
	held  []uint32 // by place: 1 + the slot, or 0
	nodes []byte
}

// read returns a verified node, valid until the next call.
func (c *NodeCache) read(l *LTI, slot uint32) (node, error) {
	if c.held == nil {
		c.held = make([]uint32, min(cacheBytes/l.nodeSize, l.count))
		c.nodes = memory.Enlarge(c.nodes, len(c.held)*l.nodeSize)
	}
	place := int(slot % uint32(len(c.held)))
	n := c.nodes[place*l.nodeSize:][:l.nodeSize]
	if c.held[place] == slot+1 {
		return n, nil
	}
	c.held[place] = 0
	if err := l.readNode(slot, n); err != nil {
		return nil, err
	}
	c.held[place] = slot + 1
	return n, nil
}

// expect starts loading the nodes that the cache has.
func (c *NodeCache) expect(l *LTI, slots []uint32) {
	for i := 0; i < len(slots) && c.held != nil; i++ {
		if place := int(slots[i] % uint32(len(c.held))); c.held[place] == slots[i]+1 {
			prefetch(c.nodes[place*l.nodeSize:][:min(l.nodeSize, 1024)])
		}
	}
}
