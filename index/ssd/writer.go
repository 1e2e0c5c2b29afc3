package ssd

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/freshet/freshet/index/fresh"
	"github.com/freshet/freshet/index/pq"
	"github.com/freshet/freshet/internal/filter"
	"github.com/freshet/freshet/internal/points"
	"github.com/freshet/freshet/internal/store"
	"github.com/freshet/freshet/internal/vamana"
	"github.com/freshet/freshet/internal/vector"
	"github.com/freshet/freshet/internal/vfs"
)

// Gone marks a slot of an old LTI that the new one leaves out.
const Gone = math.MaxUint32

// Plan describes an LTI before it is written.
type Plan struct {
	Space     *vector.Space
	Quantizer *pq.Quantizer
	Points    int
	Degree    int
	LongestID int     // among the points that are not carried over
	Probes    []Probe // ProbeCount of the points

	// Old, if not nil, is the LTI from which points are carried over, and Renumber gives
	// each of its slots' new number, or Gone.
	Old      *LTI
	Renumber []uint32
}

// Bytes returns the size of the nodes, codes and keys, for codes of the given size.
func (p Plan) Bytes(codeSize int) int64 {
	l := p.layout()
	centroids := 256 * 4 * p.Space.Dimension
	return l.blockOffset(l.blocks()) + int64(p.Points)*int64(codeSize+keySize) + int64(centroids)
}

func (p Plan) layout() layout {
	if p.Old != nil {
		p.LongestID = max(p.LongestID, p.Old.longestID)
	}
	return newLayout(p.Points, p.Degree, p.Space.RowSize, p.LongestID, rand.Uint32())
}

// Writer writes an LTI in slot order, in memory that follows the points not carried over.
type Writer struct {
	layout
	plan          Plan
	dir           vfs.Dir
	number        uint64
	nodes, codes  *store.Writer
	records, keys *store.TableWriter
	reach         *vamana.Reach
	prober        *prober

	next    uint32
	pending []byte // the block being filled
	scratch []byte
	added   []key
	terms   filter.Terms // of those same points
}

// Create starts the files of an LTI. The caller must call Close.
func Create(dir vfs.Dir, number uint64, plan Plan) (*Writer, error) {
	if plan.Points >= vamana.MaxSlots {
		return nil, fmt.Errorf("%d points are too many for one index, which holds %d", plan.Points, vamana.MaxSlots-1)
	}
	w := &Writer{plan: plan, dir: dir, number: number, reach: vamana.NewReach(plan.Points, 0), prober: newProber(plan.Space, plan.Probes)}
	w.layout = plan.layout()
	w.pending = make([]byte, w.blockSize)
	if err := w.create(); err != nil {
		w.Close()
		return nil, err
	}
	w.nodes.Append(w.header())
	plan.Quantizer.Write(w.codes)
	return w, nil
}

func (w *Writer) create() (err error) {
	if w.nodes, err = store.Create(w.dir, w.number, store.Nodes); err != nil {
		return err
	}
	if w.codes, err = store.Create(w.dir, w.number, store.Codes); err != nil {
		return err
	}
	if w.records, err = store.CreateTable(w.dir, w.number, store.Records); err != nil {
		return err
	}
	w.keys, err = store.CreateTable(w.dir, w.number, store.Keys)
	return err
}

// Close releases the files, finished or not.
func (w *Writer) Close() {
	for _, f := range []*store.Writer{w.nodes, w.codes} {
		if f != nil {
			f.Close()
		}
	}
	for _, f := range []*store.TableWriter{w.records, w.keys} {
		if f != nil {
			f.Close()
		}
	}
}

// Add writes the next slot. Neighbors are new slot numbers. Carried says that the point
// comes from the plan's old LTI.
func (w *Writer) Add(n Node, record points.Record, code []byte, carried bool) error {
	slot := w.next
	w.next++
	w.fill(w.pending[int(slot)%w.perBlock*w.nodeSize:][:w.nodeSize], slot, n.Row, record.ID, n.Neighbors)
	w.reach.Pass(slot, n.Neighbors)
	w.prober.add(slot, n.Row)
	w.codes.Append(code)
	w.scratch = record.Append(w.scratch[:0])
	w.records.Add(uint64(slot), w.scratch)
	if !carried {
		w.added = append(w.added, key{points.Hash(record.ID), slot})
		w.terms.Add(slot, record.Attributes)
	}
	if int(w.next)%w.perBlock == 0 || int(w.next) == w.count {
		w.nodes.AppendUnsummed(w.pending)
		clear(w.pending)
	}
	return w.nodes.Err()
}

// Finish links in any node that cannot be reached from slot 0, and makes the files durable.
// It also returns the number of such nodes.
func (w *Writer) Finish() (files Files, linked int, err error) {
	if int(w.next) != w.count {
		return files, 0, fmt.Errorf("ssd: %d of %d nodes were written", w.next, w.count)
	}
	if err := w.nodes.Flush(); err != nil {
		return files, 0, err
	}
	if linked, err = w.reach.Connect(patcher{w}, w.degree, new(fresh.DeleteList)); err != nil {
		return files, 0, err
	}
	if err := writeKeys(w.keys, w.added, w.plan.Old, w.plan.Renumber); err != nil {
		return files, 0, err
	}
	if files.Terms, err = w.writeTerms(); err != nil {
		return Files{}, 0, err
	}
	if len(w.plan.Probes) > 0 {
		if files.Probes, err = store.WriteBlob(w.dir, w.number, store.Probes, w.prober.write); err != nil {
			return Files{}, 0, err
		}
	}
	files.Points = w.count
	finishers := []func() (store.Ref, error){w.nodes.Finish, w.codes.Finish, w.records.Finish, w.keys.Finish}
	for i, ref := range []*store.Ref{&files.Nodes, &files.Codes, &files.Records, &files.Keys} {
		if *ref, err = finishers[i](); err != nil {
			return Files{}, 0, err
		}
	}
	return files, linked, nil
}

func (w *Writer) writeTerms() (store.Ref, error) {
	var old *filter.File
	if w.plan.Old != nil {
		old = w.plan.Old.terms
	}
	if old == nil && w.terms.Len() == 0 {
		return store.Ref{}, nil
	}
	table, err := store.CreateTable(w.dir, w.number, store.Terms)
	if err != nil {
		return store.Ref{}, err
	}
	defer table.Close()
	renumber := func(slot uint32) (uint32, bool) { return w.plan.Renumber[slot], w.plan.Renumber[slot] != Gone }
	if err := filter.Write(table, &w.terms, old, renumber); err != nil {
		return store.Ref{}, err
	}
	return table.Finish()
}

// patcher changes nodes in place, before the file is published.
type patcher struct{ *Writer }

func (p patcher) read(slot uint32) (node, error) {
	n := p.pending[:p.nodeSize]
	if _, err := p.nodes.File.ReadAt(n, p.offset(slot)); err != nil {
		return nil, err
	}
	if err := p.verify(slot, n); err != nil {
		return nil, fmt.Errorf("node %d of the new LTI did not read back as written: %w", slot, err)
	}
	return n, nil
}

func (p patcher) Neighbors(slot uint32, buffer []uint32) ([]uint32, error) {
	n, err := p.read(slot)
	if err != nil {
		return nil, err
	}
	return append(buffer[:0], n.neighbors()...), nil
}

func (p patcher) SetNeighbors(slot uint32, neighbors []uint32) error {
	n, err := p.read(slot)
	if err != nil {
		return err
	}
	p.setNeighbors(n, slot, neighbors)
	_, err = p.nodes.File.WriteAt(n, p.offset(slot))
	return err
}
