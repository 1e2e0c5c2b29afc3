// Package ssd is the LTI, the long-term index: a Vamana graph whose edges and vectors stay
// on disk, steered by PQ codes in memory. An LTI never changes once it is written.
package ssd

import (
	"fmt"
	"slices"

	"github.com/freshet/freshet/index/pq"
	"github.com/freshet/freshet/internal/disk"
	"github.com/freshet/freshet/internal/filter"
	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/store"
	"github.com/freshet/freshet/internal/vamana"
	"github.com/freshet/freshet/internal/vector"
	"github.com/freshet/freshet/internal/vfs"
)

// Files names the files of one LTI.
type Files struct {
	Points  int       `json:"points"`
	Nodes   store.Ref `json:"nodes"`
	Codes   store.Ref `json:"codes"`
	Records store.Ref `json:"records"`
	Keys    store.Ref `json:"keys"`
	Terms   store.Ref `json:"terms,omitzero"`  // none if no point has attributes
	Probes  store.Ref `json:"probes,omitzero"` // none for a small LTI
}

// Refs lists the files.
func (f *Files) Refs() []store.Ref {
	refs := []store.Ref{f.Nodes, f.Codes, f.Records, f.Keys, f.Terms, f.Probes}
	return slices.DeleteFunc(refs, func(ref store.Ref) bool { return ref == store.Ref{} })
}

// Options say how to open an LTI.
type Options struct {
	// Mode is how nodes are read. The default is disk.Cached.
	Mode disk.Mode
	// SkipCodes leaves the PQ codes on disk. The LTI can then do all but search.
	SkipCodes bool
}

// LTI is an open index. It is safe for concurrent use, up to Close.
type LTI struct {
	layout
	space   *vector.Space
	nodes   *store.Reader
	pages   *disk.File
	records *store.Table
	keys    *store.Table
	terms   *filter.File
	matches filter.Cache

	reserved  []byte // holds the code file
	quantizer *pq.Quantizer
	codes     []byte
	entries   []uint32
	probes    []vamana.Candidate // each with the distance of its last true neighbour
	rough     vector.Matrix      // in reserved memory; empty unless the LTI is searched in RAM
}

// Open opens an LTI.
func Open(dir vfs.Dir, files Files, space *vector.Space, options Options) (*LTI, error) {
	l := &LTI{space: space}
	if err := l.open(dir, files, options); err != nil {
		l.Close()
		return nil, err
	}
	return l, nil
}

func (l *LTI) open(dir vfs.Dir, files Files, options Options) (err error) {
	if l.nodes, err = store.Open(dir, files.Nodes, store.Nodes); err != nil {
		return err
	}
	if err := l.readLayout(files); err != nil {
		return err
	}
	if l.pages, err = disk.Open(l.nodes.File, options.Mode); err != nil {
		return fmt.Errorf("%s: %w", l.nodes.Path, err)
	}
	if l.records, err = store.OpenTable(dir, files.Records, store.Records); err != nil {
		return err
	}
	if files.Terms.Name != "" {
		table, err := store.OpenTable(dir, files.Terms, store.Terms)
		if err != nil {
			return err
		}
		l.terms = &filter.File{Table: table, Slots: l.count}
	}
	if l.keys, err = store.OpenTable(dir, files.Keys, store.Keys); err != nil || options.SkipCodes {
		return err
	}
	l.entries = entries(l.count)
	if files.Probes.Name != "" {
		if err := store.ReadBlob(dir, files.Probes, store.Probes, nil, l.parseProbes); err != nil {
			return err
		}
	}
	if l.fitsInRAM() {
		if err := l.loadRough(); err != nil {
			return err
		}
	}
	reserve := func(size int) (_ []byte, err error) {
		l.reserved, err = memory.Reserve(size)
		return l.reserved, err
	}
	return store.ReadBlob(dir, files.Codes, store.Codes, reserve, func(p *store.Parser) (err error) {
		if l.quantizer, err = pq.Parse(p, l.space); err == nil {
			l.codes = p.Bytes(l.count * l.quantizer.CodeSize())
		}
		return err
	})
}

func (l *LTI) readLayout(files Files) error {
	page := make([]byte, pageSize)
	if err := l.nodes.Fill(page, 0); err != nil {
		return err
	}
	if store.Checksum(0, page) != files.Nodes.Checksum {
		return store.Damaged(l.nodes.Path, "the checksum of its header is wrong")
	}
	l.layout = parseLayout(page[store.HeaderSize:])
	if l.count != files.Points || l.count < 1 || l.count >= vamana.MaxSlots || l.degree > vamana.MaxDegree ||
		l.rowSize != l.space.RowSize || l.blockOffset(l.blocks()) != files.Nodes.Size {
		return store.Damaged(l.nodes.Path, "its header does not agree with the manifest")
	}
	return nil
}

// Close frees the LTI's files and memory.
func (l *LTI) Close() {
	memory.Release(l.reserved)
	memory.Release(l.rough.Data)
	if l.pages != nil {
		l.pages.Close()
	}
	if l.nodes != nil {
		_ = l.nodes.Close()
	}
	if l.terms != nil {
		_ = l.terms.Close()
	}
	for _, table := range []*store.Table{l.records, l.keys} {
		if table != nil {
			_ = table.Close()
		}
	}
}

// Len returns the number of slots.
func (l *LTI) Len() int { return l.count }

// Access says how nodes are really read, which the system may have changed from what was
// asked for.
func (l *LTI) Access() string { return l.pages.Access() }

// Codes returns the quantizer and every slot's code, valid until Close.
func (l *LTI) Codes() (*pq.Quantizer, []byte) { return l.quantizer, l.codes }

// Match is filter.Matcher.Match on the LTI's attributes.
func (l *LTI) Match(m *filter.Matcher, f *filter.Filter, bits []uint64) error {
	return l.matches.Match(m, f, l.terms, bits)
}

// Node is a point of the graph.
type Node struct {
	Row       []byte
	Neighbors []uint32
	id        []byte // from a Cursor, if the node holds it
	buffer    []byte
}

// Read reads one node into n, whose slices are valid until it is next read into.
func (l *LTI) Read(slot uint32, n *Node) error {
	n.buffer = memory.Resize(n.buffer, l.nodeSize)
	if err := l.readNode(slot, n.buffer); err != nil {
		return err
	}
	n.Row, n.Neighbors = l.row(n.buffer), node(n.buffer).neighbors()
	return nil
}

func (l *LTI) readNode(slot uint32, n node) error {
	if err := l.nodes.Fill(n, l.offset(slot)); err != nil {
		return err
	}
	return l.check(slot, n)
}

func (l *LTI) check(slot uint32, n node) error { return l.blame(slot, l.verify(slot, n)) }

func (l *LTI) blame(slot uint32, err error) error {
	if err != nil {
		return store.Damaged(l.nodes.Path, "node %d, at byte %d: %v", slot, l.offset(slot), err)
	}
	return nil
}
