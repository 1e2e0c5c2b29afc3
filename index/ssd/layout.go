package ssd

import (
	"encoding/binary"
	"errors"

	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/store"
)

const (
	pageSize = 4096
	// A node opens with two checksums, the length of its ID and its degree. Its edges have a
	// checksum of their own, so that a walk in RAM touches nothing else.
	nodeHeader = 12
	// IDs up to this long are sure to be kept in their nodes, where a hit needs no other read.
	maxInlineID = 64
)

// layout places nodes in the node file. After a page of header come blocks: one page that
// holds as many nodes as fit, or as many pages as one node needs.
type layout struct {
	count     int
	degree    int
	rowSize   int
	longestID int
	salt      uint32 // ties each node's checksum to this file

	nodeSize, perBlock, blockSize int
}

func newLayout(count, degree, rowSize, longestID int, salt uint32) layout {
	l := layout{count: count, degree: degree, rowSize: rowSize, longestID: longestID, salt: salt}
	need := nodeHeader + 4*degree + rowSize + min(longestID, maxInlineID)
	l.blockSize = (need + pageSize - 1) / pageSize * pageSize
	l.nodeSize = (need + 3) &^ 3
	l.perBlock = l.blockSize / l.nodeSize
	return l
}

func (l *layout) block(slot uint32) int       { return int(slot / uint32(l.perBlock)) }
func (l *layout) blocks() int                 { return (l.count + l.perBlock - 1) / l.perBlock }
func (l *layout) blockOffset(block int) int64 { return pageSize + int64(block)*int64(l.blockSize) }

func (l *layout) offset(slot uint32) int64 {
	return l.blockOffset(l.block(slot)) + int64(slot%uint32(l.perBlock))*int64(l.nodeSize)
}

// slots returns the range of slots in a block.
func (l *layout) slots(block int) (from, to uint32) {
	return uint32(block * l.perBlock), uint32(min((block+1)*l.perBlock, l.count))
}

func (l *layout) rowOffset() int { return nodeHeader + 4*l.degree }

// header returns the first page, less the header that every file has.
func (l *layout) header() []byte {
	b := make([]byte, pageSize-store.HeaderSize)
	for i, field := range []int{l.count, l.degree, l.rowSize, l.longestID, int(l.salt)} {
		binary.LittleEndian.PutUint32(b[4*i:], uint32(field))
	}
	return b
}

func parseLayout(header []byte) layout {
	p := store.NewParser(header)
	return newLayout(int(p.Uint32()), int(p.Uint32()), int(p.Uint32()), int(p.Uint32()), p.Uint32())
}

// node is the bytes of one node.
type node []byte

func (l *layout) row(n node) []byte { return n[l.rowOffset():][:l.rowSize] }

func (n node) idLength() int { return int(binary.LittleEndian.Uint16(n[8:])) }
func (n node) degree() int   { return int(binary.LittleEndian.Uint16(n[10:])) }

// id returns nil if the ID did not fit.
func (l *layout) id(n node) []byte {
	if n.idLength() > 0 {
		return n[l.rowOffset()+l.rowSize:][:n.idLength()]
	}
	return nil
}

// neighbors returns the node's list, without copying it.
func (n node) neighbors() []uint32 { return memory.Uint32s(n[nodeHeader:][:4*n.degree()]) }

// The checksums depend on the slot too, so that a node in the wrong place does not pass.

func (l *layout) edgeSum(slot uint32, n node) uint32 {
	return store.Checksum(l.salt^slot, n[8:nodeHeader+4*n.degree()])
}

func (l *layout) pointSum(slot uint32, n node) uint32 {
	return store.Checksum(l.salt^slot, n[l.rowOffset():][:l.rowSize+n.idLength()])
}

// fill writes a node into zeroed bytes.
func (l *layout) fill(n node, slot uint32, row, id []byte, neighbors []uint32) {
	copy(l.row(n), row)
	if room := n[l.rowOffset()+l.rowSize:]; len(id) <= len(room) {
		binary.LittleEndian.PutUint16(n[8:], uint16(copy(room, id)))
	}
	binary.LittleEndian.PutUint32(n, l.pointSum(slot, n))
	l.setNeighbors(n, slot, neighbors)
}

func (l *layout) setNeighbors(n node, slot uint32, neighbors []uint32) {
	list := n[nodeHeader:l.rowOffset()]
	clear(list[4*len(neighbors):])
	copy(list, memory.Bytes(neighbors))
	binary.LittleEndian.PutUint16(n[10:], uint16(len(neighbors)))
	binary.LittleEndian.PutUint32(n[4:], l.edgeSum(slot, n))
}

// verifyEdges must pass before a node's list is used: the kernels check no bounds.
func (l *layout) verifyEdges(slot uint32, n node) error {
	if n.degree() > l.degree || binary.LittleEndian.Uint32(n[4:]) != l.edgeSum(slot, n) {
		return errors.New("the checksum of its edges is wrong")
	}
	var highest uint32
	for _, neighbor := range n.neighbors() {
		highest = max(highest, neighbor)
	}
	if int(highest) >= l.count {
		return errors.New("it has an edge to no node")
	}
	return nil
}

// verifyPoint must pass before a node's row or ID is used.
func (l *layout) verifyPoint(slot uint32, n node) error {
	if n.idLength() > len(n)-l.rowOffset()-l.rowSize || binary.LittleEndian.Uint32(n) != l.pointSum(slot, n) {
		return errors.New("the checksum of its vector is wrong")
	}
	return nil
}

func (l *layout) verify(slot uint32, n node) error {
	if err := l.verifyEdges(slot, n); err != nil {
		return err
	}
	return l.verifyPoint(slot, n)
}
