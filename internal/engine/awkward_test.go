package engine_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/freshet/freshet/internal/disk"
	"github.com/freshet/freshet/internal/fixture"
	"github.com/freshet/freshet/internal/vector"
)

// inEveryLayer searches what has been put: in the tail, in a TempIndex, and after a merge.
func (x *index) inEveryLayer(queries [][]byte, k, list int, least float64) {
	x.t.Helper()
	for _, stage := range []string{"the tail", "a TempIndex", "the LTI"} {
		for _, mode := range []disk.Mode{disk.Mmap, disk.Direct} {
			if recall := x.recall(mode, queries, k, list); recall < least {
				x.t.Errorf("in %s, mode %s: %d-recall is %.3f", stage, mode, k, recall)
			}
		}
		switch stage {
		case "the tail":
			x.verify()
		case "a TempIndex":
			x.merge()
		}
	}
}

// deleteNear deletes the n points nearest to a row.
func (x *index) deleteNear(row []byte, n int) {
	limit := x.model.Nearest(x.Space, row, n)[n-1]
	for i := range 10_000 {
		if other := x.model[string(fixture.ID(i))]; other != nil && fixture.Distance(x.Space, row, other) <= limit {
			x.put(i, nil)
		}
	}
}

func TestHundredsOfIdenticalVectors(t *testing.T) {
	fixture.Serial(t)
	for _, space := range []*vector.Space{words, fixture.Space(100, vector.L2, vector.Uint8)} {
		x, same := newIndex(t, space), fixture.Word(space, 42)
		for round := range 2 {
			for i := round * 1500; i < (round+1)*1500; i++ {
				if x.put(i, fixture.Word(space, i)); i%5 == 0 {
					x.put(i, same)
				}
			}
			pending := slices.Clone(x.pending)
			x.inEveryLayer([][]byte{same}, 300*(round+1), 0, 1)
			x.pending = pending
			x.inEveryLayer(fixture.Queries(space, 40), 10, 40, 0.92)
		}
	}
}

func TestAWholeRegionIsDeleted(t *testing.T) {
	fixture.Serial(t)
	for _, merged := range []bool{false, true} {
		for _, centre := range []int{0, 9000} { // the first is where the root is
			x, query := newIndex(t, words), fixture.Word(words, centre)
			if x.putWords(0, 2500); merged {
				x.merge()
			}
			x.verify()
			x.deleteNear(query, 600)
			pending := slices.Clone(x.pending)
			x.inEveryLayer([][]byte{query}, 10, 0, 1)
			x.pending = pending
			x.inEveryLayer(fixture.Queries(words, 20), 10, 40, 0.92)
		}
	}
}

func TestEveryPointIsDeletedAndOthersCome(t *testing.T) {
	fixture.Serial(t)
	for _, survivors := range []int{0, 3} {
		x, queries := newIndex(t, words), fixture.Queries(words, 20)
		x.putWords(0, 600)
		x.merge()
		x.putWords(600, 1200)
		x.verify()
		for round := range 2 {
			for i := survivors; i < 3000; i++ {
				x.put(i, nil)
			}
			if round == 0 {
				x.inEveryLayer(queries, 10, 40, 1)
			}
			x.putWords(1200+900*round, 2100+900*round)
			x.inEveryLayer(queries, 10, 40, 0.95)
		}
	}
}

func TestDotOverVeryDifferentLengths(t *testing.T) {
	fixture.Serial(t)
	space, r := fixture.Space(100, vector.Dot, vector.Float32), rand.New(rand.NewPCG(1, 0))
	x := newIndex(t, space)
	for round := range 2 {
		for i := round * 1200; i < (round+1)*1200; i++ {
			values, scale := fixture.Vector(space.Schema, i), float32(math.Pow(10, 6*r.Float64()-3))
			for d := range values {
				values[d] *= scale * float32(min(i%500, 1)) // a few are zero
			}
			x.put(i, fixture.Row(space, values))
		}
		x.inEveryLayer(fixture.Queries(space, 40), 10, 40, 0.95)
	}
}

// Eight bits of each element cannot tell these apart.
func TestPointsThatCrowdFarFromTheOrigin(t *testing.T) {
	fixture.Serial(t)
	space := fixture.Space(100, vector.L2, vector.Float32)
	row := func(i int) []byte {
		values := fixture.Vector(space.Schema, i)
		for d := range values {
			values[d] += 1000
		}
		return fixture.Row(space, values)
	}
	x, queries := newIndex(t, space), [][]byte(nil)
	for i := range 30 {
		queries = append(queries, row(9000+i))
	}
	for round := range 2 {
		for i := round * 1000; i < (round+1)*1000; i++ {
			x.put(i, row(i))
		}
		x.inEveryLayer(queries, 10, 40, 0.92)
	}
}

func TestOddDimensionsAndFewPoints(t *testing.T) {
	fixture.Serial(t)
	for i, dimension := range []int{1, 2, 3, 17, 33, 63, 65, 127, 129, 1027} {
		space := fixture.Spaces(dimension)[i*5%12]
		x := newIndex(t, space)
		for _, n := range [][2]int{{0, 1}, {1, 9}, {9, 200}} {
			x.putWords(n[0], n[1])
			x.inEveryLayer(fixture.Queries(space, 5), 10, 40, 0.98)
		}
	}
}
