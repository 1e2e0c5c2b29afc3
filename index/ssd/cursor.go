package ssd

import (
	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/points"
	"github.com/freshet/freshet/internal/store"
)

// sweepBytes is about how much a sequential pass reads at a time.
const sweepBytes = 1 << 20

// sweep reads nodes in slot order.
type sweep struct {
	lti    *LTI
	buffer []byte
	start  int64 // the file offset of buffer
	pages  int   // read so far
}

// node returns a verified node, valid until the next call.
func (s *sweep) node(slot uint32) (node, error) {
	l := s.lti
	offset := l.offset(slot)
	if offset >= s.start+int64(len(s.buffer)) {
		first := l.block(slot)
		size := min(sweepBytes/l.blockSize+1, l.blocks()-first) * l.blockSize
		if s.buffer == nil {
			s.buffer = memory.Aligned(size, pageSize)
		}
		s.start, s.buffer = l.blockOffset(first), s.buffer[:size]
		s.pages += size / pageSize
		if err := l.pages.ReadAt(s.buffer, s.start); err != nil {
			return nil, l.readError(err)
		}
	}
	n := s.buffer[offset-s.start:][:l.nodeSize]
	return n, l.check(slot, n)
}

// Cursor reads a whole LTI in slot order, in constant memory.
type Cursor struct {
	sweep   sweep
	next    uint32
	block   int
	buffer  []byte
	records store.Parser
}

// Cursor returns a cursor before slot 0.
func (l *LTI) Cursor() *Cursor { return &Cursor{sweep: sweep{lti: l}} }

// Next returns the next slot's node and record, valid until the next call. There are Len
// of them.
func (c *Cursor) Next() (_ Node, record points.Record, err error) {
	l := c.sweep.lti
	n, err := c.sweep.node(c.next)
	if err != nil {
		return Node{}, record, err
	}
	if c.records.Len() == 0 && c.block < l.records.Blocks() {
		if c.buffer, err = l.records.Read(c.block, c.buffer); err != nil {
			return Node{}, record, err
		}
		c.records = *store.NewParser(c.buffer)
		c.block++
	}
	if record = points.ParseRecord(&c.records); c.records.Err() != nil {
		return Node{}, record, store.Damaged(l.records.Path, "it has no record for slot %d", c.next)
	}
	c.next++
	return Node{Row: l.row(n), Neighbors: n.neighbors(), id: l.id(n)}, record, nil
}
