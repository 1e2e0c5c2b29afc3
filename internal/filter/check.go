package filter

import (
	"bytes"

	"github.com/cespare/xxhash/v2"

	"github.com/freshet/freshet/internal/store"
)

// Digest sums up which slots have which terms, in any order. The zero value is that of none.
type Digest struct {
	Sum      uint64
	splitter splitter
}

func (d *Digest) add(term []byte, slot uint32) { d.Sum += xxhash.Sum64(term) * (2*uint64(slot) + 1) }

// Add takes the attributes of one point.
func (d *Digest) Add(slot uint32, attributes []byte) {
	d.splitter.emit = func(term []byte) { d.add(term, slot) }
	d.splitter.split(attributes)
}

// Digest reads the whole file, and checks that it is in order.
func (f *File) Digest() (sum uint64, err error) {
	var d Digest
	var last []byte
	err = f.each(0, func(term []byte, slots []uint32) error {
		if bytes.Compare(term, last) < 0 {
			return store.Damaged(f.Path, "its terms are out of order")
		}
		for _, slot := range slots {
			d.add(term, slot)
		}
		last = append(last[:0], term...)
		return nil
	})
	return d.Sum, err
}
