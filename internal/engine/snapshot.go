package engine

import (
	"log/slog"
	"slices"
	"strings"

	"github.com/freshet/freshet/internal/layers"
	"github.com/freshet/freshet/internal/manifest"
	"github.com/freshet/freshet/internal/store"
)

const (
	// A graph is written again only once this many points are missing from its file. Readers
	// scan those, so a trickle of events costs a trickle of writes.
	graphSlack = 256
	// Segments shorter than this are folded into the next, which bounds the number of files.
	shortSegment = 4096
)

// savedTemp is what the last snapshot holds of a TempIndex.
type savedTemp struct {
	manifest.Temp
	linked int // slots in the graph's file
}

// Snapshot makes all that was applied durable, and visible to query processes. After an
// error the engine is unchanged, and a new try writes new files: a failed sync is never
// asked again.
func (e *Engine) Snapshot() error {
	saved := slices.Clone(e.saved)
	m, err := e.write(saved)
	if err != nil {
		e.sweep()
		return err
	}
	if err := e.publish(m); err != nil {
		return err
	}
	e.saved = saved
	return nil
}

func (e *Engine) write(saved []savedTemp) (manifest.Manifest, error) {
	m := e.Next
	m.LTI, m.Temps = nil, nil
	if e.LTI != nil {
		m.LTI = &e.LTI.Files
	}
	for i := range saved {
		if err := e.writeTemp(&e.Temps[i], &saved[i]); err != nil {
			return m, err
		}
		m.Temps = append(m.Temps, saved[i].Temp)
	}
	if e.Space == nil {
		return m, nil
	}
	deletes, err := e.WriteDeletes(e.dir, e.number())
	m.Deletes = &deletes
	return m, err
}

func (e *Engine) writeTemp(temp *layers.Temp, saved *savedTemp) error {
	if saved.Len() < temp.Len {
		// Folding only what is no longer than the new segment copies a point 12 times at most.
		kept := saved.Temp
		for len(kept.Segments) > 0 {
			shorter := manifest.Temp{Segments: kept.Segments[:len(kept.Segments)-1]}
			if last := kept.Len() - shorter.Len(); last >= shortSegment || last > temp.Len-kept.Len() {
				break
			}
			kept = shorter
		}
		ref, err := temp.Table.WriteSegment(e.dir, e.number(), kept.Len())
		if err != nil {
			return err
		}
		saved.Segments = append(slices.Clip(kept.Segments), manifest.Segment{Ref: ref, End: temp.Len})
	}
	if temp.Len-saved.linked < graphSlack {
		return nil
	}
	if !e.merging.holds(temp) {
		temp.Graph.Connect(temp.Dead)
	}
	ref, err := temp.Graph.WriteGraph(e.dir, e.number())
	saved.Graph, saved.linked = &ref, temp.Len
	return err
}

func (e *Engine) publish(m manifest.Manifest) error {
	e.Next.Sequence++
	m.Sequence, m.NextFile = e.Next.Sequence, e.Next.NextFile
	err := m.Publish(e.dir)
	if err == nil {
		clear(e.named)
		e.DiskBytes = m.Size()
	}
	for _, ref := range m.Refs() {
		e.named[ref.Name] = true
	}
	if err == nil {
		e.sweep()
	}
	return err
}

// sweep removes the data files that nothing needs. One that stays is tried again next time.
func (e *Engine) sweep() {
	names, err := e.dir.List()
	for _, name := range names {
		if store.IsName(name) && !e.needs(name) {
			if failure := e.dir.Remove(name); failure != nil {
				err = failure
			}
		}
	}
	if err != nil {
		slog.Warn("an old file was not removed", "error", err)
	}
}

func (e *Engine) needs(name string) bool {
	if e.merging != nil && strings.HasPrefix(name, store.Kind("").Name(e.merging.number)) {
		return true
	}
	isName := func(ref store.Ref) bool { return ref.Name == name }
	return e.named[name] || e.LTI != nil && slices.ContainsFunc(e.LTI.Files.Refs(), isName)
}
