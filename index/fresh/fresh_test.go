package fresh_test

import (
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/freshet/freshet/index/fresh"
	"github.com/freshet/freshet/internal/fixture"
	"github.com/freshet/freshet/internal/parallel"
	"github.com/freshet/freshet/internal/points"
	"github.com/freshet/freshet/internal/search"
	"github.com/freshet/freshet/internal/vamana"
	"github.com/freshet/freshet/internal/vector"
	"github.com/freshet/freshet/internal/vfs"
)

var params = vamana.Params{Degree: 32, BuildList: 50, Alpha: 1.2}

// subject is a TempIndex beside its model.
type subject struct {
	*fresh.TempIndex
	space   *vector.Space
	dead    *fresh.DeleteList
	model   fixture.Model
	results search.Results
}

func newSubject(space *vector.Space, n int) *subject {
	s := &subject{TempIndex: fresh.New(points.NewTable(space), params), space: space, dead: new(fresh.DeleteList), model: fixture.Model{}}
	for i := range n {
		s.put(i)
	}
	return s
}

func (s *subject) put(i int) {
	row := fixture.Word(s.space, i)
	s.model[string(fixture.ID(i))] = row
	s.Insert(s.Points().Append(row, points.Record{ID: fixture.ID(i)}), s.dead)
}

func (s *subject) delete(i int) {
	slot, _ := s.Points().Find(fixture.ID(i), s.Len())
	s.dead.Add(slot)
	delete(s.model, string(fixture.ID(i)))
}

// recall also returns the distances that a search took.
func (s *subject) recall(t *testing.T, list int) (recall float64, distances int) {
	queries := fixture.Queries(s.space, 100)
	recall = s.model.Recall(t, s.space, queries, 10, func(row []byte) (ids []string) {
		s.results.Reset(10)
		s.Search(&search.Query{Row: row, K: 10, List: list}, s.dead, &s.results)
		distances += s.results.Distances
		for i := range s.results.Len() {
			ids = append(ids, string(s.Points().Record(s.results.At(i).Slot).ID))
		}
		return ids
	})
	return recall, distances / len(queries)
}

func TestSearchFindsNeighboursWithLittleWork(t *testing.T) {
	fixture.Serial(t)
	for _, space := range fixture.Spaces(100) {
		if space.Type == vector.Float16 || space.Type == vector.Uint8 && space.Metric != vector.L2 {
			continue
		}
		s := newSubject(space, 3000)
		if recall, distances := s.recall(t, 50); recall < 0.95 || distances > 1100 {
			t.Errorf("%v: recall %.3f in %d distances", space.Schema, recall, distances)
		}
	}
}

func TestAnEmptyIndexFindsNothing(t *testing.T) {
	s := newSubject(fixture.Space(100, vector.Cosine, vector.Float32), 0)
	s.results.Reset(10)
	if s.Search(&search.Query{Row: fixture.Word(s.space, 0), K: 10, List: 20}, s.dead, &s.results); s.results.Len() != 0 {
		t.Errorf("it found %d points", s.results.Len())
	}
}

func TestSearchDoesNotAllocate(t *testing.T) {
	if fixture.Race {
		t.Skip("the race detector empties pools")
	}
	s := newSubject(fixture.Space(100, vector.Cosine, vector.Float32), 2000)
	row, query := fixture.Word(s.space, 9000), new(search.Query)
	if n := testing.AllocsPerRun(100, func() {
		query.Reset(row, 10, 30)
		s.results.Reset(10)
		s.Search(query, s.dead, &s.results)
	}); n != 0 {
		t.Errorf("%v allocations a search", n)
	}
}

func TestRecallHoldsThroughChurn(t *testing.T) {
	s, r := newSubject(fixture.Space(100, vector.Cosine, vector.Float32), 2000), rand.New(rand.NewPCG(1, 0))
	before, _ := s.recall(t, 30)
	for cycle := range 8 {
		leaving := r.Perm(2000)[:400]
		for _, i := range leaving {
			s.delete(i)
		}
		if lazy, _ := s.recall(t, 30); lazy < before-0.02 {
			t.Fatalf("cycle %d: recall %.3f before consolidation, from %.3f", cycle, lazy, before)
		}
		fixture.Must(t, s.Consolidate(t.Context(), s.dead, 2))
		for slot := range uint32(s.Len()) {
			if slices.ContainsFunc(s.Neighbors(slot, nil), s.dead.Contains) {
				t.Fatalf("node %d still has an edge to a dead one", slot)
			}
		}
		for _, i := range leaving {
			s.put(i)
		}
	}
	if after, _ := s.recall(t, 30); after < before-0.02 {
		t.Errorf("recall fell from %.3f to %.3f", before, after)
	}
}

func TestInsertsAndSearchesRunTogether(t *testing.T) {
	const n = 3000
	s := newSubject(fixture.Space(100, vector.L2, vector.Float32), 20)
	var searchers sync.WaitGroup
	searchers.Go(func() {
		var results search.Results
		for i := 0; s.Len() < n; i++ {
			results.Reset(5)
			if s.Search(&search.Query{Row: fixture.Word(s.space, 9000+i%1000), K: 5, List: 10}, s.dead, &results); results.Len() != 5 {
				t.Errorf("%d hits during inserts", results.Len())
			}
		}
	})
	fixture.Must(t, parallel.For(t.Context(), n-20, 4, func(_, i int) error {
		s.Insert(s.Points().Append(fixture.Word(s.space, 20+i), points.Record{ID: fixture.ID(20 + i)}), s.dead)
		return nil
	}))
	searchers.Wait()
	for i := range n {
		s.model[string(fixture.ID(i))] = fixture.Word(s.space, i)
	}
	s.Connect(s.dead)
	fixture.Must(t, s.Check(s.dead))
	if recall, _ := s.recall(t, 50); recall < 0.95 {
		t.Errorf("recall %.3f", recall)
	}
}

func TestSnapshotSearchesAsTheOriginalDoes(t *testing.T) {
	s, dir := newSubject(fixture.Space(100, vector.Dot, vector.Float16), 1500), vfs.Disk(t.TempDir())
	segment, err := s.Points().WriteSegment(dir, 1, 0)
	fixture.Must(t, err)
	graph, err := s.WriteGraph(dir, 2)
	fixture.Must(t, err)
	recall, distances := s.recall(t, 20)

	table := points.NewTable(s.space)
	fixture.Must(t, table.ReadSegment(dir, segment))
	s.TempIndex, err = fresh.ReadGraph(dir, graph, table, params)
	fixture.Must(t, err)
	if again, work := s.recall(t, 20); again != recall || work != distances {
		t.Errorf("recall %v in %d distances, and before the snapshot %v in %d", again, work, recall, distances)
	}
}

func TestDeleteListClonesAreIndependent(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	lists, models := []*fresh.DeleteList{new(fresh.DeleteList)}, [][]uint32{nil}
	for range 2000 {
		i := r.IntN(len(lists))
		if slot := uint32(r.IntN(200_000)); r.IntN(50) > 0 {
			lists[i].Add(slot)
			models[i] = append(models[i], slot)
		} else {
			lists, models = append(lists, lists[i].Clone()), append(models, slices.Clone(models[i]))
		}
	}
	for i, list := range lists {
		if want := slices.Compact(slices.Sorted(slices.Values(models[i]))); !slices.Equal(slices.Collect(list.All()), want) || list.Len() != len(want) {
			t.Fatalf("list %d has %d slots, want %d", i, list.Len(), len(want))
		}
	}
}
