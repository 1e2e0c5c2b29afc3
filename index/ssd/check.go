package ssd

import (
	"bytes"
	"errors"

	"github.com/freshet/freshet/index/fresh"
	"github.com/freshet/freshet/internal/filter"
	"github.com/freshet/freshet/internal/points"
	"github.com/freshet/freshet/internal/store"
	"github.com/freshet/freshet/internal/vamana"
)

// Check reads the whole LTI, and verifies that its files agree and that every node can be
// reached. It passes each point to visit, valid during the call.
func (l *LTI) Check(visit func(slot uint32, row []byte, record points.Record) error) error {
	cursor, reach := l.Cursor(), vamana.NewReach(l.count, 0)
	var keys uint64 // a sum that does not depend on their order
	var terms filter.Digest
	var list []uint32
	for slot := range uint32(l.count) {
		n, record, err := cursor.Next()
		if err != nil {
			return err
		}
		list = append(list[:0], n.Neighbors...)
		if err := vamana.CheckList(slot, list); err != nil {
			return store.Damaged(l.nodes.Path, "%v", err)
		}
		if n.id != nil && !bytes.Equal(n.id, record.ID) {
			return store.Damaged(l.records.Path, "slot %d has the ID %q, and its node %q", slot, record.ID, n.id)
		}
		reach.Pass(slot, n.Neighbors)
		terms.Add(slot, record.Attributes)
		keys += key{points.Hash(record.ID), slot}.digest()
		if err := visit(slot, n.Row, record); err != nil {
			return err
		}
	}
	if cursor.records.Len() > 0 || cursor.block < l.records.Blocks() {
		return store.Damaged(l.records.Path, "it has more than %d records", l.count)
	}
	if err := l.checkKeys(keys); err != nil {
		return err
	}
	if sum, err := l.terms.Digest(); err != nil {
		return err
	} else if sum != terms.Sum {
		return store.Damaged(l.records.Path, "its attributes are not those of the LTI's .term file")
	}
	var n Node
	var failure error
	err := reach.Verify(func(slot uint32, buffer []uint32) ([]uint32, error) {
		failure = l.Read(slot, &n)
		return append(buffer[:0], n.Neighbors...), failure
	}, new(fresh.DeleteList))
	if err != nil && !errors.Is(err, failure) {
		return store.Damaged(l.nodes.Path, "%v", err)
	}
	return err
}

func (k key) digest() uint64 { return k.hash * (2*uint64(k.slot) + 1) }

func (l *LTI) checkKeys(want uint64) (err error) {
	var block []byte
	var sum, last uint64
	for b := range l.keys.Blocks() {
		if block, err = l.keys.Read(b, block); err != nil {
			return err
		}
		for i := range len(block) / keySize {
			k := keyAt(block, i)
			if k.hash < last || i == 0 && k.hash != l.keys.First(b) {
				return store.Damaged(l.keys.Path, "block %d is out of order", b)
			}
			sum, last = sum+k.digest(), k.hash
		}
	}
	if sum != want {
		return store.Damaged(l.keys.Path, "its keys are not those of the records")
	}
	return nil
}
