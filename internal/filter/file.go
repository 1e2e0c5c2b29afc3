package filter

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"
	"sort"

	"github.com/freshet/freshet/internal/store"
)

// A posting is a term and some of the slots that have it. A common term takes many.
const postingSlots = 1024

// File is the Index of an LTI: a table of postings in the order of their terms, which stays on
// disk. A nil File is empty. It is safe for concurrent use.
type File struct {
	*store.Table
	Slots int
}

// posting takes the next posting off p, with its slots in buffer if that has room.
func (f *File) posting(p *store.Parser, buffer []uint32) (term []byte, slots []uint32, err error) {
	term, slots = p.Bytes(int(p.Uvarint())), buffer[:0]
	var slot uint64
	for steps := p.Bytes(int(p.Uvarint())); len(steps) > 0; {
		step, size := uint64(steps[0]), 1
		if step >= 0x80 {
			step, size = binary.Uvarint(steps)
		}
		if slot += min(step, 1<<32); size <= 0 || slot >= uint64(f.Slots) {
			return nil, nil, store.Damaged(f.Path, "a term has a slot that is out of range")
		}
		slots, steps = append(slots, uint32(slot)), steps[size:]
	}
	if p.Err() != nil {
		return nil, nil, store.Damaged(f.Path, "%v", p.Err())
	}
	return term, slots, nil
}

var errEnough = errors.New("enough postings")

// each passes on the postings from a block on, valid during the call, until visit fails.
func (f *File) each(block int, visit func(term []byte, slots []uint32) error) (err error) {
	var buffer, term []byte
	var slots []uint32
	for ; f != nil && block < f.Blocks() && err == nil; block++ {
		buffer, err = f.Read(block, buffer)
		for p := store.NewParser(buffer); p.Len() > 0 && err == nil; {
			if term, slots, err = f.posting(p, slots); err == nil {
				err = visit(term, slots)
			}
		}
	}
	return err
}

// Mark implements Index.
func (f *File) Mark(low, high []byte, bits []uint64) (err error) {
	if f == nil {
		return nil
	}
	var buffer []byte
	after := sort.Search(f.Blocks(), func(block int) bool {
		if err == nil {
			buffer, err = f.Read(block, buffer)
		}
		p := store.NewParser(buffer)
		return bytes.Compare(p.Bytes(int(p.Uvarint())), low) >= 0
	})
	if err != nil {
		return err
	}
	err = f.each(max(after-1, 0), func(term []byte, slots []uint32) error {
		if bytes.Compare(term, high) >= 0 {
			return errEnough
		}
		if bytes.Compare(term, low) >= 0 {
			for _, slot := range slots {
				set(bits, slot)
			}
		}
		return nil
	})
	if errors.Is(err, errEnough) {
		return nil
	}
	return err
}

// postings gathers slots, in the order of their terms, into a table.
type postings struct {
	w            *store.TableWriter
	term         []byte
	slots        []uint32
	steps, entry []byte
}

func (p *postings) add(term []byte, slot uint32) {
	if len(p.slots) == postingSlots || !bytes.Equal(term, p.term) {
		p.flush()
		p.term = append(p.term[:0], term...)
	}
	p.slots = append(p.slots, slot)
}

func (p *postings) flush() {
	if len(p.slots) == 0 {
		return
	}
	slices.Sort(p.slots)
	var last uint32
	p.steps = p.steps[:0]
	for _, slot := range p.slots {
		p.steps, last = binary.AppendUvarint(p.steps, uint64(slot-last)), slot
	}
	p.entry = append(binary.AppendUvarint(p.entry[:0], uint64(len(p.term))), p.term...)
	p.w.Add(0, append(binary.AppendUvarint(p.entry, uint64(len(p.steps))), p.steps...))
	p.slots = p.slots[:0]
}

// Write merges added terms with those of an old file, in one pass. renumber gives each old
// slot's new number, and false for one that is gone.
func Write(w *store.TableWriter, added *Terms, old *File, renumber func(uint32) (uint32, bool)) error {
	added.sort(added.entries)
	out, rest := postings{w: w}, added.entries
	err := old.each(0, func(term []byte, slots []uint32) error {
		for ; len(rest) > 0 && bytes.Compare(added.term(rest[0]), term) < 0; rest = rest[1:] {
			out.add(added.term(rest[0]), rest[0].slot)
		}
		for _, slot := range slots {
			if moved, ok := renumber(slot); ok {
				out.add(term, moved)
			}
		}
		return nil
	})
	for _, e := range rest {
		out.add(added.term(e), e.slot)
	}
	out.flush()
	return err
}
