package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"

	"github.com/freshet/freshet/index/fresh"
	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/parallel"
	"github.com/freshet/freshet/internal/search"
)

const truthDepth = 100

// truth holds, for each query, the distances of its nearest points in order.
type truth [][]float32

func (d *dataset) readTruth(path string) (truth, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	words := memory.Uint32s(data)
	if len(words) < 2 {
		return nil, fmt.Errorf("%s is too short to be a ground truth", path)
	}
	first, depth, stride := 2, int(words[1]), int(words[1])
	if filepath.Ext(path) == ".ivecs" {
		first, depth, stride = 1, int(words[0]), int(words[0])+1
	}
	t := make(truth, d.queries.Len())
	if depth < 10 || first+(len(t)-1)*stride+depth > len(words) {
		return nil, fmt.Errorf("%s does not give 10 or more neighbours for each of %d queries", path, len(t))
	}
	for q := range t {
		rows := words[first+q*stride:][:depth]
		if int(slices.Max(rows)) >= d.base.Len() {
			return nil, fmt.Errorf("%s names row %d, and there are %d points", path, slices.Max(rows), d.base.Len())
		}
		t[q] = d.base.Distances(d.queries.Row(uint32(q)), rows, make([]float32, depth))
		slices.Sort(t[q])
	}
	return t, nil
}

// exactTruth scans the points that are not absent, a cacheful at a time for many queries.
func (d *dataset) exactTruth(ctx context.Context, absent *fresh.DeleteList) (truth, error) {
	if absent == nil {
		absent = new(fresh.DeleteList)
	}
	const group = 64
	t, block := make(truth, d.queries.Len()), 256<<10/d.space.RowSize+1
	err := parallel.For(ctx, (len(t)+group-1)/group, runtime.GOMAXPROCS(0), func(_, g int) error {
		results := make([]search.Results, min(group, len(t)-g*group))
		for i := range results {
			results[i].Reset(truthDepth)
		}
		for first := 0; first < d.base.Len(); first += block {
			for i := range results {
				results[i].Scan(d.queries.Row(uint32(g*group+i)), &d.base, first, min(first+block, d.base.Len()), absent)
			}
		}
		for i := range results {
			for j := range results[i].Len() {
				t[g*group+i] = append(t[g*group+i], results[i].At(j).Distance)
			}
		}
		return nil
	})
	return t, err
}

// recall takes k rows for each query, end to end. It counts the distinct ones that are as near
// as the k-th true neighbour, so that a tie is no miss. A row out of range is a miss.
func (d *dataset) recall(t truth, rows []uint32, k int) float64 {
	found, wanted, distances := 0, 0, make([]float32, k)
	for q := range len(rows) / k {
		hits := slices.Compact(slices.Sorted(slices.Values(rows[q*k:][:k])))
		hits = slices.DeleteFunc(hits, func(row uint32) bool { return int(row) >= d.base.Len() })
		want := min(k, len(t[q]))
		wanted += want
		for _, distance := range d.base.Distances(d.queries.Row(uint32(q)), hits, distances) {
			if want > 0 && distance <= t[q][want-1] {
				found++
			}
		}
	}
	return float64(found) / float64(wanted)
}

var errOutOfReach = errors.New("recall stays short")

// leastEffort finds the smallest search list, from low up, at which recall reaches the target.
func leastEffort(low int, target float64, recall func(effort int) (float64, error)) (int, error) {
	const most = 4096
	failing, passing := low-1, 0
	for effort := low; passing == 0 || passing-failing > max(passing/100, 1); {
		got, err := recall(effort)
		switch {
		case err != nil:
			return 0, err
		case got >= target:
			passing = effort
		case effort >= most:
			return 0, fmt.Errorf("%w: %.1f%% with a list of %d", errOutOfReach, 100*got, effort)
		default:
			failing = effort
		}
		if effort = (failing + passing) / 2; passing == 0 {
			effort = 2 * failing
		}
	}
	return passing, nil
}
