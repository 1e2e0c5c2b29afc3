package store

import (
	"encoding/binary"
	"sort"

	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/vfs"
)

// A table is a file of entries in key order that stays on disk. It is cut into blocks, and
// only each block's first key, place and checksum are held in memory.
const (
	blockTarget    = 2048
	indexEntrySize = 20
)

type block struct {
	first    uint64
	end      int64
	checksum uint32
}

// TableWriter writes a table.
type TableWriter struct {
	*Writer
	index   []byte
	pending []byte
	first   uint64
}

// CreateTable starts a table. The caller must call Close.
func CreateTable(dir vfs.Dir, number uint64, kind Kind) (*TableWriter, error) {
	w, err := Create(dir, number, kind)
	if err != nil {
		return nil, err
	}
	return &TableWriter{Writer: w}, nil
}

// Add appends an entry whose key is not below the last one's.
func (w *TableWriter) Add(key uint64, entry []byte) {
	if len(w.pending) == 0 {
		w.first = key
	}
	if w.pending = append(w.pending, entry...); len(w.pending) >= blockTarget {
		w.endBlock()
	}
}

func (w *TableWriter) endBlock() {
	w.AppendUnsummed(w.pending)
	w.index = binary.LittleEndian.AppendUint64(w.index, w.first)
	w.index = binary.LittleEndian.AppendUint64(w.index, uint64(w.ref.Size))
	w.index = binary.LittleEndian.AppendUint32(w.index, Checksum(0, w.pending))
	w.pending = w.pending[:0]
}

// Finish writes the index of blocks and makes the file durable.
func (w *TableWriter) Finish() (Ref, error) {
	if len(w.pending) > 0 {
		w.endBlock()
	}
	w.Append(w.index)
	w.AppendUint32(uint32(len(w.index) / indexEntrySize))
	return w.Writer.Finish()
}

// Table reads a table. It is safe for concurrent use.
type Table struct {
	*Reader
	blocks []block
}

// OpenTable opens a table and verifies its index of blocks.
func OpenTable(dir vfs.Dir, ref Ref, kind Kind) (*Table, error) {
	r, err := Open(dir, ref, kind)
	if err != nil {
		return nil, err
	}
	t := &Table{Reader: r}
	if err := t.readIndex(ref, kind); err != nil {
		_ = r.Close()
		return nil, err
	}
	return t, nil
}

func (t *Table) readIndex(ref Ref, kind Kind) error {
	var tail [4]byte
	if err := t.Fill(tail[:], ref.Size-4); err != nil {
		return err
	}
	count := int64(binary.LittleEndian.Uint32(tail[:]))
	start := ref.Size - 4 - count*indexEntrySize
	if start < HeaderSize {
		return Damaged(t.Path, "it claims more blocks than it can hold")
	}
	index := make([]byte, ref.Size-start)
	if err := t.Fill(index, start); err != nil {
		return err
	}
	if Checksum(Checksum(0, Header(kind)), index) != ref.Checksum {
		return Damaged(t.Path, "the checksum of its index is wrong")
	}
	t.blocks = make([]block, count)
	p := NewParser(index)
	for i := range t.blocks {
		t.blocks[i] = block{p.Uint64(), int64(p.Uint64()), p.Uint32()}
		if end := t.blocks[i].end; end <= t.start(i) || end > start {
			return Damaged(t.Path, "block %d is out of place", i)
		}
	}
	return nil
}

func (t *Table) start(i int) int64 {
	if i == 0 {
		return HeaderSize
	}
	return t.blocks[i-1].end
}

// Blocks returns the number of blocks.
func (t *Table) Blocks() int { return len(t.blocks) }

// First returns the first key of block i.
func (t *Table) First(i int) uint64 { return t.blocks[i].first }

// Seek returns the last block whose first key is at most key, or -1.
func (t *Table) Seek(key uint64) int {
	return sort.Search(len(t.blocks), func(i int) bool { return t.blocks[i].first > key }) - 1
}

// Read returns the entries of block i, verified, in buffer if that has room.
func (t *Table) Read(i int, buffer []byte) ([]byte, error) {
	buffer = memory.Resize(buffer, int(t.blocks[i].end-t.start(i)))
	if err := t.Fill(buffer, t.start(i)); err != nil {
		return nil, err
	}
	if Checksum(0, buffer) != t.blocks[i].checksum {
		return nil, Damaged(t.Path, "the checksum of block %d is wrong", i)
	}
	return buffer, nil
}
