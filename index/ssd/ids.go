package ssd

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"
	"sort"
	"sync"

	"github.com/freshet/freshet/internal/points"
	"github.com/freshet/freshet/internal/store"
)

// The key table leads from an ID's hash to slots, and the record table from a slot to its
// record, which settles a clash of hashes. Both stay on disk, behind the page cache.

const keySize = 12

type key struct {
	hash uint64
	slot uint32
}

func keyAt(block []byte, i int) key {
	b := block[i*keySize:]
	return key{binary.LittleEndian.Uint64(b), binary.LittleEndian.Uint32(b[8:])}
}

// lookup is scratch space for finding records.
type lookup struct{ keys, records []byte }

var lookups = sync.Pool{New: func() any { return new(lookup) }}

// Find returns the slot that holds an ID, dead or alive, and its version.
func (l *LTI) Find(id []byte) (slot uint32, version points.Version, ok bool, err error) {
	scratch := lookups.Get().(*lookup)
	defer lookups.Put(scratch)
	hash := points.Hash(id)
	for b := l.keys.Seek(hash); b >= 0; b-- {
		if scratch.keys, err = l.keys.Read(b, scratch.keys); err != nil {
			return 0, version, false, err
		}
		block, n := scratch.keys, len(scratch.keys)/keySize
		i := sort.Search(n, func(i int) bool { return keyAt(block, i).hash >= hash })
		for ; i < n && keyAt(block, i).hash == hash; i++ {
			slot = keyAt(block, i).slot
			record, err := l.record(slot, &scratch.records)
			if err != nil || bytes.Equal(record.ID, id) {
				return slot, record.Version, err == nil, err
			}
		}
		if l.keys.First(b) != hash {
			break
		}
	}
	return 0, version, false, nil
}

// Record reads a slot's record.
func (l *LTI) Record(slot uint32) (points.Record, error) { return l.record(slot, new([]byte)) }

func (l *LTI) record(slot uint32, buffer *[]byte) (record points.Record, err error) {
	b := l.records.Seek(uint64(slot))
	if b < 0 || int(slot) >= l.count {
		return record, store.Damaged(l.records.Path, "it has no record for slot %d", slot)
	}
	if *buffer, err = l.records.Read(b, *buffer); err != nil {
		return record, err
	}
	p := store.NewParser(*buffer)
	for at := l.records.First(b); at <= uint64(slot) && p.Err() == nil; at++ {
		record = points.ParseRecord(p)
	}
	if p.Err() != nil {
		return record, store.Damaged(l.records.Path, "block %d: %v", b, p.Err())
	}
	return record, nil
}

// writeKeys merges the keys of old's surviving slots, renumbered, with added ones.
func writeKeys(w *store.TableWriter, added []key, old *LTI, renumber []uint32) (err error) {
	slices.SortFunc(added, func(a, b key) int { return cmp.Compare(a.hash, b.hash) })
	entry := make([]byte, keySize)
	write := func(k key) {
		binary.LittleEndian.PutUint64(entry, k.hash)
		binary.LittleEndian.PutUint32(entry[8:], k.slot)
		w.Add(k.hash, entry)
	}
	var block []byte
	for b := 0; old != nil && b < old.keys.Blocks(); b++ {
		if block, err = old.keys.Read(b, block); err != nil {
			return err
		}
		for i := range len(block) / keySize {
			k := keyAt(block, i)
			if int(k.slot) >= old.count {
				return store.Damaged(old.keys.Path, "block %d names slot %d of %d", b, k.slot, old.count)
			}
			for ; len(added) > 0 && added[0].hash < k.hash; added = added[1:] {
				write(added[0])
			}
			if k.slot = renumber[k.slot]; k.slot != Gone {
				write(k)
			}
		}
	}
	for _, k := range added {
		write(k)
	}
	return nil
}
