package layers

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/freshet/freshet/index/fresh"
	"github.com/freshet/freshet/index/ssd"
	"github.com/freshet/freshet/internal/filter"
	"github.com/freshet/freshet/internal/manifest"
	"github.com/freshet/freshet/internal/points"
	"github.com/freshet/freshet/internal/store"
	"github.com/freshet/freshet/internal/vamana"
	"github.com/freshet/freshet/internal/vector"
	"github.com/freshet/freshet/internal/vfs"
)

// Loader opens one snapshot after another, and reads only what has changed. It keeps what
// it read before an error too, so a reader whose files are replaced under it still gains.
type Loader struct {
	Dir   vfs.Dir
	LTI   ssd.Options
	Graph vamana.Params // for inserts into what is loaded

	run   string
	space *vector.Space
	lti   *LTI
	temps map[uint64]*loadedTemp
}

type loadedTemp struct {
	table *points.Table
	terms *filter.Memory
	file  store.Ref
	graph *fresh.TempIndex
}

// ErrReplaced is Load's error when a newer manifest has taken files away.
var ErrReplaced = errors.New("the snapshot has been replaced")

// LoadCurrent is Load of whichever manifest is current.
func (l *Loader) LoadCurrent(ctx context.Context) (*manifest.Manifest, *Stack, error) {
	for ctx.Err() == nil {
		m, err := manifest.Read(l.Dir)
		if err != nil {
			return nil, nil, err
		}
		if stack, err := l.Load(m); !errors.Is(err, ErrReplaced) {
			return m, stack, err
		}
	}
	return nil, nil, ctx.Err()
}

// Load returns m's layers, with a hold on their LTI.
func (l *Loader) Load(m *manifest.Manifest) (*Stack, error) {
	s, err := l.load(m)
	if err == nil {
		return s, nil
	}
	if m.Replaced(l.Dir) {
		return nil, ErrReplaced
	}
	return nil, store.IfMissing(err)
}

func (l *Loader) load(m *manifest.Manifest) (*Stack, error) {
	s := &Stack{View: View{LTIDead: new(fresh.DeleteList), Temps: make([]Temp, len(m.Temps))}, tombstones: map[string]tombstone{}}
	if m.Schema.Dimension == 0 {
		return s, nil
	}
	l.evict(m)
	s.Space = l.space
	// The files that the next snapshot replaces go first.
	if m.Deletes != nil {
		if err := s.readDeletes(l.Dir, m); err != nil {
			return nil, err
		}
	}
	for i := range slices.Backward(m.Temps) {
		if err := l.loadTemp(&m.Temps[i], &s.Temps[i]); err != nil {
			return nil, err
		}
	}
	if l.lti == nil {
		var err error
		if l.lti, err = OpenLTI(l.Dir, m.LTI, l.space, l.LTI); err != nil {
			return nil, err
		}
	}
	s.LTI = l.lti
	s.LTI.Hold()
	return s, nil
}

func (l *Loader) evict(m *manifest.Manifest) {
	if l.space == nil || l.space.Schema != m.Schema {
		l.Close()
		l.space = vector.NewSpace(m.Schema)
	}
	if l.temps == nil || l.run != m.Run {
		l.run, l.temps = m.Run, map[uint64]*loadedTemp{}
	}
	maps.DeleteFunc(l.temps, func(number uint64, _ *loadedTemp) bool {
		return !slices.ContainsFunc(m.Temps, func(t manifest.Temp) bool { return t.Number == number })
	})
	if l.lti != nil && (m.LTI == nil || *m.LTI != l.lti.Files) {
		l.lti.Release()
		l.lti = nil
	}
}

func (l *Loader) loadTemp(files *manifest.Temp, temp *Temp) error {
	t := l.temps[files.Number]
	if t == nil {
		t = &loadedTemp{table: points.NewTable(l.space)}
		t.terms, l.temps[files.Number] = filter.NewMemory(t.table), t
	}
	for _, segment := range files.Segments {
		if segment.End <= t.table.Len() {
			continue
		}
		if err := t.table.ReadSegment(l.Dir, segment.Ref); err != nil {
			return err
		}
		if t.table.Len() != segment.End {
			return store.Damaged(l.Dir.Path(segment.Name), "it ends at slot %d, not %d", t.table.Len(), segment.End)
		}
	}
	temp.Table, temp.Terms, temp.Len = t.table, t.terms, files.Len()
	if files.Graph == nil {
		return nil
	}
	if *files.Graph != t.file {
		graph, err := fresh.ReadGraph(l.Dir, *files.Graph, t.table, l.Graph)
		if err != nil {
			return err
		}
		t.file, t.graph = *files.Graph, graph
	}
	temp.Graph = t.graph
	return nil
}

// Close drops what the loader has kept.
func (l *Loader) Close() {
	l.lti.Release()
	l.lti, l.temps = nil, nil
}
