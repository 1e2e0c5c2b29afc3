// Package points holds what an index knows of a point besides its edges: its row and its
// record.
package points

import (
	"encoding/binary"

	"github.com/cespare/xxhash/v2"

	"github.com/freshet/freshet/internal/store"
)

// Version orders the events of one ID. Time is the greatest timestamp that the event's
// partition had shown by then, so it never falls within a partition.
type Version struct {
	Time      int64
	Partition int32
}

// Before says whether an event of version v loses to one of version w that was already
// applied. Equal versions come from one partition, where the later arrival is the later event.
func (v Version) Before(w Version) bool {
	return v.Time < w.Time || v.Time == w.Time && v.Partition < w.Partition
}

// Record is a point without its vector.
type Record struct {
	ID         []byte
	Version    Version
	Attributes []byte // a JSON object, or empty
}

// Change is a valid event: an insert or, with no Row, a delete.
type Change struct {
	Record
	Row    []byte
	Offset int64 // in Version.Partition
}

// Hash returns the hash by which IDs are found. Files depend on it.
func Hash(id []byte) uint64 { return xxhash.Sum64(id) }

// Append adds the record's stored form to b.
func (r Record) Append(b []byte) []byte {
	b = append(binary.AppendUvarint(b, uint64(len(r.ID))), r.ID...)
	b = binary.AppendUvarint(b, uint64(r.Version.Time))
	b = binary.AppendUvarint(b, uint64(r.Version.Partition))
	return append(binary.AppendUvarint(b, uint64(len(r.Attributes))), r.Attributes...)
}

// ParseRecord takes a record off p. Its slices point into p's bytes.
func ParseRecord(p *store.Parser) Record {
	return Record{
		ID:         p.Bytes(int(p.Uvarint())),
		Version:    Version{Time: int64(p.Uvarint()), Partition: int32(p.Uvarint())},
		Attributes: p.Bytes(int(p.Uvarint())),
	}
}
