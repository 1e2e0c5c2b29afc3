// Package layers stacks an LTI and TempIndexes into one index, in which an ID is alive in
// at most one layer. The ingester and the query process both apply events through it, which
// is why they agree.
package layers

import (
	"slices"
	"sync/atomic"

	"github.com/freshet/freshet/index/fresh"
	"github.com/freshet/freshet/index/ssd"
	"github.com/freshet/freshet/internal/filter"
	"github.com/freshet/freshet/internal/points"
	"github.com/freshet/freshet/internal/vector"
	"github.com/freshet/freshet/internal/vfs"
)

// LTI is an open LTI that views share. The last Release closes it. A nil LTI is empty.
type LTI struct {
	*ssd.LTI
	Files   ssd.Files
	holders atomic.Int64
	gauge   atomic.Pointer[ssd.Gauge]
}

// OpenLTI returns an LTI with one holder, or nil for no files.
func OpenLTI(dir vfs.Dir, files *ssd.Files, space *vector.Space, options ssd.Options) (*LTI, error) {
	if files == nil {
		return nil, nil
	}
	opened, err := ssd.Open(dir, *files, space, options)
	if err != nil {
		return nil, err
	}
	l := &LTI{LTI: opened, Files: *files}
	l.Hold()
	return l, nil
}

// Hold adds a holder. The caller must know of another.
func (l *LTI) Hold() {
	if l != nil {
		l.holders.Add(1)
	}
}

// Release drops a holder.
func (l *LTI) Release() {
	if l != nil && l.holders.Add(-1) == 0 {
		l.Close()
	}
}

// Gauge returns what SetGauge was given, or zeros.
func (l *LTI) Gauge() ssd.Gauge {
	if l == nil || l.gauge.Load() == nil {
		return ssd.Gauge{}
	}
	return *l.gauge.Load()
}

// SetGauge gives the LTI its list for automatic searches.
func (l *LTI) SetGauge(g ssd.Gauge) { l.gauge.Store(&g) }

// Len returns the number of slots.
func (l *LTI) Len() int {
	if l == nil {
		return 0
	}
	return l.Files.Points
}

// Temp is a layer in memory: the first Len slots of a table. Those that Graph does not cover
// are scanned, and the tail is a Temp with no graph at all.
type Temp struct {
	Table *points.Table
	Len   int
	Graph *fresh.TempIndex
	Terms *filter.Memory
	Dead  *fresh.DeleteList
}

// Linked returns the number of slots that the graph covers.
func (t *Temp) Linked() int {
	if t.Graph == nil {
		return 0
	}
	return t.Graph.Len()
}

// View is all the layers at one moment.
type View struct {
	Space   *vector.Space // nil until the dimension is known
	LTI     *LTI
	LTIDead *fresh.DeleteList
	Temps   []Temp // oldest first
}

// Freeze returns a view that later events do not change. It takes no hold on the LTI.
func (v *View) Freeze() View {
	frozen := View{v.Space, v.LTI, v.LTIDead.Clone(), slices.Clone(v.Temps)}
	for i := range frozen.Temps {
		frozen.Temps[i].Dead = v.Temps[i].Dead.Clone()
	}
	return frozen
}

// Points returns the number of live points.
func (v *View) Points() int {
	n := v.LTI.Len() - v.LTIDead.Len()
	for _, temp := range v.Temps {
		n += temp.Len - temp.Dead.Len()
	}
	return n
}

// Place is a slot of a layer.
type Place struct {
	Layer int // an index of Temps, or InLTI
	Slot  uint32
}

// InLTI is the LTI's layer number.
const InLTI = -1

// Dead returns a layer's DeleteList.
func (v *View) Dead(layer int) *fresh.DeleteList {
	if layer == InLTI {
		return v.LTIDead
	}
	return v.Temps[layer].Dead
}

// Find returns the live point that has an ID. Only the newest layer that knows the ID can
// hold it: all older copies died when it came there.
func (v *View) Find(id []byte) (at Place, version points.Version, alive bool, err error) {
	for i := len(v.Temps) - 1; i >= 0; i-- {
		temp := &v.Temps[i]
		if slot, ok := temp.Table.Find(id, temp.Len); ok {
			return Place{i, slot}, temp.Table.Record(slot).Version, !temp.Dead.Contains(slot), nil
		}
	}
	if v.LTI == nil {
		return at, version, false, nil
	}
	slot, version, ok, err := v.LTI.Find(id)
	return Place{InLTI, slot}, version, ok && !v.LTIDead.Contains(slot), err
}

// Record returns the record at a place. It must not be changed.
func (v *View) Record(at Place) (points.Record, error) {
	if at.Layer == InLTI {
		return v.LTI.Record(at.Slot)
	}
	return v.Temps[at.Layer].Table.Record(at.Slot), nil
}

// Row returns the row at a place. It must not be changed.
func (v *View) Row(at Place) ([]byte, error) {
	if at.Layer == InLTI {
		var node ssd.Node
		err := v.LTI.Read(at.Slot, &node)
		return node.Row, err
	}
	rows := v.Temps[at.Layer].Table.Rows()
	return rows.Row(at.Slot), nil
}
