package vamana_test

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/freshet/freshet/internal/fixture"
	"github.com/freshet/freshet/internal/vamana"
	"github.com/freshet/freshet/internal/vector"
)

func TestListKeepsTheNearestWithFewTies(t *testing.T) {
	var list vamana.List
	for seed := range uint64(200) {
		r := rand.New(rand.NewPCG(seed, 0))
		size, ties := 1+r.IntN(150), 1+r.IntN(4)
		list.Reset(size, ties)
		var want []vamana.Candidate
		seen := map[float32]int{}
		for slot := range uint32(400) {
			c := vamana.Candidate{Distance: float32(r.IntN(120) - 20), Slot: slot}
			if c.Distance < list.Bound() {
				list.Add(c)
			}
			if seen[c.Distance]++; seen[c.Distance] <= ties {
				want = append(want, c)
			}
		}
		slices.SortStableFunc(want, func(a, b vamana.Candidate) int { return cmp.Compare(a.Distance, b.Distance) })
		var got []vamana.Candidate
		for i := range list.Len() {
			got = append(got, list.At(i))
		}
		if !slices.Equal(got, want[:min(size, len(want))]) {
			t.Fatalf("seed %d: got %v, want %v", seed, got, want)
		}
	}
}

func TestVisitedAdmitsEachSlotOnce(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	var visited vamana.Visited
	for _, n := range []int{100, vamana.MaxSlots, 5000, 70, vamana.MaxSlots, 5000} {
		visited.Reset(n)
		seen := map[uint32]bool{}
		for range 100 {
			var offered, want []uint32
			for range 40 {
				slot := uint32(r.IntN(min(n, 6000)))
				if offered = append(offered, slot); !seen[slot] {
					want, seen[slot] = append(want, slot), true
				}
			}
			if got := visited.Admit(offered); !slices.Equal(got, want) {
				t.Fatalf("%d slots: admitted %v, want %v", n, got, want)
			}
		}
	}
}

// The α-RNG property: a candidate is dropped only for a chosen one that is α times nearer to it.
func TestRobustPruneDropsOnlyWhatIsOccluded(t *testing.T) {
	rows := fixture.Table(fixture.Space(100, vector.L2, vector.Float32), 0, 300).Rows()
	gap := func(a, b uint32) float32 { return rows.Gaps(rows.Row(a), []uint32{b}, make([]float32, 1))[0] }
	var candidates []uint32
	for slot := uint32(1); slot < 300; slot++ {
		candidates = append(candidates, slot, slot)
	}
	gaps := rows.Gaps(rows.Row(0), candidates, make([]float32, len(candidates)))
	var pruner vamana.Pruner
	degree := 0
	for _, alpha := range []float32{1, 1.2, 1.5} {
		chosen := pruner.RobustPrune(&rows, candidates, gaps, vamana.Params{Degree: 512, Alpha: alpha})
		for _, c := range candidates {
			if !slices.ContainsFunc(chosen, func(kept uint32) bool { return alpha*gap(kept, c) <= gap(0, c) }) {
				t.Fatalf("α = %v: nothing stands for candidate %d", alpha, c)
			}
		}
		if len(chosen) <= degree || gap(0, chosen[0]) != slices.Min(gaps) || vamana.CheckList(0, chosen) != nil {
			t.Fatalf("α = %v chose %v; a smaller α chose %d", alpha, chosen, degree)
		}
		degree = len(chosen)
	}
	if chosen := pruner.RobustPrune(&rows, candidates, gaps, vamana.Params{Degree: 5, Alpha: 1.5}); len(chosen) != 5 {
		t.Fatalf("chose %d, want the degree of 5", len(chosen))
	}
}

type lists [][]uint32

func (l lists) Neighbors(slot uint32, buffer []uint32) ([]uint32, error) {
	return append(buffer[:0], l[slot]...), nil
}

func (l lists) SetNeighbors(slot uint32, neighbors []uint32) error {
	l[slot] = slices.Clone(neighbors)
	return nil
}

func (l lists) Contains(uint32) bool { return false }
func (l lists) Word(uint32) uint64   { return 0 }

func TestConnectReachesEveryNodeWithinTheDegree(t *testing.T) {
	for seed := range uint64(300) {
		r := rand.New(rand.NewPCG(seed, 0))
		graph, degree := make(lists, 2+r.IntN(60)), 1+r.IntN(3)
		reach := vamana.NewReach(len(graph), 0)
		for slot := range graph {
			for _, to := range r.Perm(len(graph))[:min(r.IntN(degree+1), len(graph))] {
				if to != slot {
					graph[slot] = append(graph[slot], uint32(to))
				}
			}
			reach.Pass(uint32(slot), graph[slot])
		}
		_, err := reach.Connect(graph, degree, graph)
		fixture.Must(t, err)
		reached := []uint32{0}
		for i := 0; i < len(reached); i++ {
			if list := graph[reached[i]]; len(list) > degree || vamana.CheckList(reached[i], list) != nil {
				t.Fatalf("seed %d: node %d has the edges %v", seed, reached[i], list)
			}
			for _, to := range graph[reached[i]] {
				if !slices.Contains(reached, to) {
					reached = append(reached, to)
				}
			}
		}
		if len(reached) != len(graph) {
			t.Fatalf("seed %d: %d of %d nodes are reached", seed, len(reached), len(graph))
		}
	}
}
