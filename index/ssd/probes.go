package ssd

import (
	"context"
	"errors"
	"math"

	"github.com/freshet/freshet/index/fresh"
	"github.com/freshet/freshet/internal/search"
	"github.com/freshet/freshet/internal/store"
	"github.com/freshet/freshet/internal/vamana"
	"github.com/freshet/freshet/internal/vector"
)

// An LTI measures its own recall. Every row passes the writer, which so finds the exact
// neighbours of a sample of the points, its probes. A reader then searches for each probe as
// if it were not in the graph, as a real query is not.

// ProbeK is the k at which recall is measured.
const ProbeK = 10

// ProbeCount returns how many probes an LTI of n points gets: as many as a cache holds. A small
// one is searched generously, and gets none.
func ProbeCount(n int, space *vector.Space) int {
	if n < 2000 {
		return 0
	}
	return min(max(768<<10/space.RowSize, 128), 512)
}

// Spread returns the slot of the i-th of count probes among n slots: one from each stretch, at a
// place that has nothing to do with pages or entry points.
func Spread(i, count, n int) int { return i*n/count + int(uint32(i+1)*2654435761>>8)%(n/count) }

// Probe is a point of a new LTI.
type Probe struct {
	Slot uint32
	Row  []byte
}

// prober keeps the nearest distances to each probe.
type prober struct {
	probes  []Probe
	rows    vector.Matrix
	places  []uint32
	scores  []float32
	bounds  []float32
	nearest []vamana.List
}

func newProber(space *vector.Space, probes []Probe) *prober {
	p := &prober{probes: probes, rows: space.Matrix(nil), scores: make([]float32, len(probes)), nearest: make([]vamana.List, len(probes))}
	for i, probe := range probes {
		p.nearest[i].Reset(ProbeK, ProbeK)
		p.rows.Data, p.places, p.bounds = append(p.rows.Data, probe.Row...), append(p.places, uint32(i)), append(p.bounds, p.nearest[i].Bound())
	}
	return p
}

func (p *prober) add(slot uint32, row []byte) {
	for i, distance := range p.rows.Distances(row, p.places, p.scores) {
		if distance < p.bounds[i] && slot != p.probes[i].Slot {
			p.nearest[i].Add(vamana.Candidate{Distance: distance})
			p.bounds[i] = p.nearest[i].Bound()
		}
	}
}

func (p *prober) write(w *store.Writer) {
	for i, probe := range p.probes {
		w.AppendUint32(probe.Slot, math.Float32bits(p.bounds[i]))
	}
}

func (l *LTI) parseProbes(p *store.Parser) error {
	for p.Len() > 0 {
		probe := vamana.Candidate{Slot: p.Uint32(), Distance: math.Float32frombits(p.Uint32())}
		if l.probes = append(l.probes, probe); int(probe.Slot) >= l.count {
			return errors.New("a probe is no point")
		}
	}
	return nil
}

// Gauge is the recall@10 that a search list gives.
type Gauge struct {
	List   int
	Recall float64
}

// Calibrate returns the shortest list, from low up to high, that is sure to reach a recall: the
// probes must pass it by three standard errors. The List is 0 if the LTI has no probes.
func (l *LTI) Calibrate(ctx context.Context, target float64, low, high int) (Gauge, error) {
	for list := low; len(l.probes) > 0; list = min(list+list/6+1, high) {
		recall, margin, err := l.measure(ctx, list, target, list < high)
		if err != nil || list == high || recall-margin >= target {
			return Gauge{list, recall}, err
		}
	}
	return Gauge{}, nil
}

// measure gives up early, if it may, on a list that is sure to miss the target.
func (l *LTI) measure(ctx context.Context, list int, target float64, mayStop bool) (recall, margin float64, err error) {
	var (
		node         Node
		query        search.Query
		results      search.Results
		sum, squares float64
	)
	for i, probe := range l.probes {
		if err := errors.Join(ctx.Err(), l.Read(probe.Slot, &node)); err != nil {
			return 0, 0, err
		}
		absent := new(fresh.DeleteList)
		absent.Add(probe.Slot)
		query.Reset(node.Row, ProbeK, list)
		query.Avoid = []uint32{probe.Slot}
		results.Reset(ProbeK)
		if err := l.Search(&query, absent, &results); err != nil {
			return 0, 0, err
		}
		// The writer compared the two rows the other way round, which may round differently.
		found, limit := 0.0, probe.Distance+1e-5*max(probe.Distance, -probe.Distance)
		for j := range results.Len() {
			if results.At(j).Distance <= limit {
				found += 1.0 / ProbeK
			}
		}
		n := float64(i + 1)
		sum, squares = sum+found, squares+found*found
		recall = min(sum/n, 1)
		if margin = 3 * math.Sqrt(max(squares/n-recall*recall, 0)/n); mayStop && i >= 32 && recall+margin/2 < target {
			break
		}
	}
	return recall, margin, nil
}
