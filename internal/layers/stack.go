package layers

import (
	"maps"

	"github.com/freshet/freshet/index/fresh"
	"github.com/freshet/freshet/internal/filter"
	"github.com/freshet/freshet/internal/points"
	"github.com/freshet/freshet/offsets"
)

// Stack is a view that takes events. One goroutine owns it, and gives others a Freeze.
type Stack struct {
	View
	// Strays counts the events whose ID had last come on another partition.
	Strays int64

	// A delete is remembered for as long as an earlier insert of its ID may be waiting on
	// another partition.
	tombstones map[string]tombstone
}

type tombstone struct {
	version points.Version
	offset  int64
}

// Fork returns a stack that starts from the same state. It takes no hold on the LTI.
func (s *Stack) Fork() *Stack {
	return &Stack{View: s.Freeze(), tombstones: maps.Clone(s.tombstones)}
}

// Push adds an empty layer, which takes the inserts from now on.
func (s *Stack) Push() *Temp {
	table := points.NewTable(s.Space)
	s.Temps = append(s.Temps, Temp{Table: table, Terms: filter.NewMemory(table), Dead: new(fresh.DeleteList)})
	return &s.Temps[len(s.Temps)-1]
}

// Apply carries out a change, unless a later event of its ID came first by another
// partition. An insert goes to the newest layer's table, and is not yet in its graph.
func (s *Stack) Apply(c *points.Change) error {
	at, last, alive, err := s.Find(c.ID)
	if err != nil {
		return err
	}
	buried, known := s.tombstones[string(c.ID)]
	if known {
		last = buried.version
	}
	if (alive || known) && last.Partition != c.Version.Partition {
		if s.Strays++; c.Version.Before(last) {
			return nil
		}
	}
	if alive {
		s.Dead(at.Layer).Add(at.Slot)
	}
	if c.Row == nil {
		s.tombstones[string(c.ID)] = tombstone{c.Version, c.Offset}
		return nil
	}
	if known {
		delete(s.tombstones, string(c.ID))
	}
	newest := &s.Temps[len(s.Temps)-1]
	newest.Table.Append(c.Row, c.Record)
	newest.Len++
	return nil
}

// Forget drops the deletes that no unread event can precede: those whose time every other
// partition has passed, and those before the settled positions, since which every partition
// has been read to its end.
func (s *Stack) Forget(positions, settled offsets.Positions) {
	kept := map[string]tombstone{} // a map never gives back its memory
	for id, t := range s.tombstones {
		own := int(t.version.Partition)
		if t.offset < settled.Of(own).Next {
			continue
		}
		for partition, p := range positions {
			if partition != own && p.Time <= t.version.Time {
				kept[id] = t
				break
			}
		}
	}
	s.tombstones = kept
}
