package merge

import (
	"context"
	"math"
	"slices"

	"github.com/freshet/freshet/index/ssd"
	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/parallel"
	"github.com/freshet/freshet/internal/search"
	"github.com/freshet/freshet/internal/vamana"
	"github.com/freshet/freshet/internal/vector"
)

// insertPhase picks each new point's edges, and collects the edges back to it in Δ.
func (m *merger) insertPhase(ctx context.Context) error {
	n := m.result.Inserted
	m.edges, m.anchors = make([][]uint32, n), make([]uint32, n)
	// Near points walk through the same nodes, so they are linked one after another.
	linkers, tour := make([]linker, m.Threads), m.added.rows.Tour(n)
	err := parallel.For(ctx, n, m.Threads, func(thread, i int) error {
		if i%1024 == 1023 {
			m.report("insert", float64(i)/float64(n))
		}
		return linkers[thread].link(m, tour[i])
	})
	if err != nil {
		return err
	}
	total := 0
	for _, list := range m.edges {
		total += len(list)
	}
	m.reverse = make([]uint64, 0, total)
	for i, list := range m.edges {
		for _, neighbor := range list {
			m.reverse = append(m.reverse, uint64(neighbor)<<32|uint64(m.base+uint32(i)))
		}
	}
	slices.Sort(m.reverse)
	return nil
}

// chooseList sizes the search of an insert. A static build walks twice for each point, and by
// exact distances. One walk by PQ codes must be longer to find as much, and by how much depends on
// the data: three times the list at which the old LTI reaches 95% recall keeps up with it.
func (m *merger) chooseList(ctx context.Context) (err error) {
	const factor = 3
	least := m.Graph.BuildList
	gauge := ssd.Gauge{List: least}
	if m.result.Inserted >= 1000 { // for fewer, measuring takes longer than long searches do
		gauge, err = m.old.Calibrate(ctx, 0.95, max(least/factor, ssd.ProbeK), max(4*least/factor, ssd.ProbeK))
	}
	// The new points are searched apart, so the walk need only find the old ones' share.
	share := float64(m.points()-m.result.Inserted) / float64(m.points())
	m.result.List = max(int(share*float64(max(factor*gauge.List, least))), least*2/3)
	return err
}

// linker picks the edges of one point from candidates whose full vectors it has seen, so
// its prune is exact.
type linker struct {
	*merger
	row     []byte
	numbers []uint32
	rows    vector.Matrix
	places  []uint32
	gaps    []float32

	pruner  vamana.Pruner
	query   search.Query
	results search.Results
	buffer  []uint32
	arena   arena
	cache   ssd.NodeCache
	pacer   parallel.Pacer
}

// link picks the edges and the anchor of the new point at a place.
func (l *linker) link(m *merger, place uint32) error {
	if err := l.searchOld(m, m.base+place, m.added.rows.Row(place)); err != nil {
		return err
	}
	l.searchNew(m.added.origins[place])
	m.edges[place] = l.arena.copy(l.prune())
	m.anchors[place] = l.nearestBelow(m.base + place)
	return nil
}

func (l *linker) offer(number uint32, row []byte) {
	l.places = append(l.places, uint32(len(l.numbers)))
	l.numbers, l.rows.Data = append(l.numbers, number), append(l.rows.Data, row...)
}

// searchOld starts the candidates of a point with the live nodes on its way into the old LTI.
func (l *linker) searchOld(m *merger, number uint32, row []byte) error {
	l.merger, l.row = m, row
	l.numbers, l.places, l.rows = l.numbers[:0], l.places[:0], m.Space.Matrix(l.rows.Data[:0])
	return m.old.Candidates(row, m.result.List, m.Dead, m.quantizer, m.oldCodes, &l.cache, func(slot uint32, row []byte) {
		if l.pacer.Step(); slot != number {
			l.offer(slot, row)
		}
	})
}

// searchNew adds the new points near a new point. Without them a new cluster would have no
// edges within it. Later TempIndexes need no search: their points bring edges back.
func (l *linker) searchNew(at origin) {
	offer := func(temp, slot uint32) {
		if place := l.added.places[temp][slot]; place != ssd.Gone {
			l.offer(l.base+place, l.added.rows.Row(place))
		}
	}
	l.buffer = l.Temps[at.temp].Index.Neighbors(at.slot, l.buffer)
	for _, slot := range l.buffer {
		offer(at.temp, slot)
	}
	l.query.Reset(l.row, l.Graph.Degree/2, l.Graph.Degree/2)
	l.results.Reset(l.query.K)
	for t, temp := range l.Temps[:at.temp] {
		l.results.Layer = t
		temp.Index.Search(&l.query, temp.Dead, &l.results)
	}
	for i := range l.results.Len() {
		hit := l.results.At(i)
		offer(uint32(hit.Layer), hit.Slot)
	}
}

// prune returns the point's edges, valid until the next call.
func (l *linker) prune() []uint32 {
	l.gaps = l.rows.Gaps(l.row, l.places, memory.Resize(l.gaps, len(l.places)))
	l.buffer = l.buffer[:0]
	for _, place := range l.pruner.RobustPrune(&l.rows, l.places, l.gaps, l.Graph) {
		l.buffer = append(l.buffer, l.numbers[place])
	}
	return l.buffer
}

// nearestBelow returns the nearest of the pruned candidates with a lower number. There is
// one, since the old LTI has a live point.
func (l *linker) nearestBelow(number uint32) (nearest uint32) {
	least := float32(math.Inf(1))
	for place, candidate := range l.numbers {
		if candidate < number && l.gaps[place] < least {
			nearest, least = candidate, l.gaps[place]
		}
	}
	return nearest
}
