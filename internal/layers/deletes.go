package layers

import (
	"maps"
	"slices"

	"github.com/freshet/freshet/index/fresh"
	"github.com/freshet/freshet/internal/manifest"
	"github.com/freshet/freshet/internal/points"
	"github.com/freshet/freshet/internal/store"
	"github.com/freshet/freshet/internal/vfs"
)

// WriteDeletes stores each layer's DeleteList, and the tombstones, in a new file.
func (s *Stack) WriteDeletes(dir vfs.Dir, number uint64) (store.Ref, error) {
	return store.WriteBlob(dir, number, store.Deletes, func(w *store.Writer) {
		s.LTIDead.Write(w)
		for _, temp := range s.Temps {
			temp.Dead.Write(w)
		}
		var b []byte
		for _, id := range slices.Sorted(maps.Keys(s.tombstones)) {
			b = points.Record{ID: []byte(id), Version: s.tombstones[id].version}.Append(b[:0])
			w.Append(b)
		}
	})
}

// readDeletes undoes WriteDeletes, into a stack that has a place for each of m's layers.
func (s *Stack) readDeletes(dir vfs.Dir, m *manifest.Manifest) error {
	return store.ReadBlob(dir, *m.Deletes, store.Deletes, nil, func(p *store.Parser) (err error) {
		slots := 0
		if m.LTI != nil {
			slots = m.LTI.Points
		}
		s.LTIDead, err = fresh.ParseDeleteList(p, slots)
		for i := 0; err == nil && i < len(s.Temps); i++ {
			s.Temps[i].Dead, err = fresh.ParseDeleteList(p, m.Temps[i].Len())
		}
		for err == nil && p.Len() > 0 {
			record := points.ParseRecord(p)
			s.tombstones[string(record.ID)] = tombstone{version: record.Version}
		}
		return err
	})
}
