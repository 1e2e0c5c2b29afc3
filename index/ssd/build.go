package ssd

import (
	"context"

	"github.com/freshet/freshet/index/fresh"
	"github.com/freshet/freshet/index/pq"
	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/parallel"
	"github.com/freshet/freshet/internal/points"
	"github.com/freshet/freshet/internal/vamana"
	"github.com/freshet/freshet/internal/vfs"
)

// BuildOptions shape a new LTI.
type BuildOptions struct {
	Graph   vamana.Params
	Parts   int // of a PQ code; 0 follows the dimension
	Threads int
}

// Build is the static Vamana build: two passes over a table of one or more points with
// distinct IDs, in memory. It makes the first LTI; StreamingMerge makes the later ones.
func Build(ctx context.Context, dir vfs.Dir, number uint64, table *points.Table, options BuildOptions) (Files, error) {
	n, rows, space := table.Len(), table.Rows(), table.Space()
	graph, none := fresh.New(table, options.Graph), new(fresh.DeleteList)
	// A stride that shares no factor with n shuffles the slots, whose order may follow
	// clusters.
	const stride = 1<<31 - 1
	err := parallel.For(ctx, 2*n, options.Threads, func(_, i int) error {
		graph.Insert(uint32(i%n*stride%n), none)
		return nil
	})
	if err != nil {
		return Files{}, err
	}

	var sample []byte
	for i, size := 0, pq.SampleSize(n, space.Dimension); i < size; i++ {
		sample = append(sample, rows.Row(uint32(i*n/size))...)
	}
	quantizer, err := pq.Train(ctx, space.Matrix(sample), n, pq.Parts(space.Dimension, options.Parts), options.Threads)
	if err != nil {
		return Files{}, err
	}

	plan := Plan{Space: space, Quantizer: quantizer, Points: n, Degree: options.Graph.Degree}
	for slot := range uint32(n) {
		plan.LongestID = max(plan.LongestID, len(table.Record(slot).ID))
	}
	order := pack(graph, newLayout(n, plan.Degree, space.RowSize, plan.LongestID, 0).perBlock)
	for i, count := 0, ProbeCount(n, space); i < count; i++ {
		slot := Spread(i, count, n)
		plan.Probes = append(plan.Probes, Probe{uint32(slot), rows.Row(order[slot])})
	}
	w, err := Create(dir, number, plan)
	if err != nil {
		return Files{}, err
	}
	defer w.Close()
	if err := w.addGraph(ctx, graph, order, options.Graph); err != nil {
		return Files{}, err
	}
	files, _, err := w.Finish()
	return files, err
}

func (w *Writer) addGraph(ctx context.Context, graph *fresh.TempIndex, order []uint32, params vamana.Params) error {
	table := graph.Points()
	rows := table.Rows()
	renumber := make([]uint32, len(order))
	for i, slot := range order {
		renumber[slot] = uint32(i)
	}
	var (
		pruner  vamana.Pruner
		encoder pq.Encoder
		list    []uint32
		gaps    []float32
	)
	code := make([]byte, w.plan.Quantizer.CodeSize())
	for _, slot := range order {
		if err := ctx.Err(); err != nil {
			return err
		}
		row := rows.Row(slot)
		if list = graph.Neighbors(slot, list); len(list) > params.Degree {
			gaps = rows.Gaps(row, list, memory.Resize(gaps, len(list)))
			list = append(list[:0], pruner.RobustPrune(&rows, list, gaps, params)...)
		}
		for i, neighbor := range list {
			list[i] = renumber[neighbor]
		}
		encoder.Encode(w.plan.Quantizer, code, row)
		if err := w.Add(Node{Row: row, Neighbors: list}, table.Record(slot), code, false); err != nil {
			return err
		}
	}
	return nil
}

// pack orders the slots so that near points share a block. Each block grows from one node,
// breadth first, along the front of each list, where the nearest neighbours are.
func pack(graph *fresh.TempIndex, perBlock int) []uint32 {
	n := graph.Len()
	order, placed := make([]uint32, 0, n), make([]bool, n)
	var list []uint32
	for seed := range uint32(n) {
		if placed[seed] {
			continue
		}
		placed[seed], order = true, append(order, seed)
		for i := len(order) - 1; i < len(order) && len(order)%perBlock != 0; i++ {
			list = graph.Neighbors(order[i], list)
			for _, neighbor := range list[:min(len(list), 2*perBlock)] {
				if !placed[neighbor] && len(order)%perBlock != 0 {
					placed[neighbor], order = true, append(order, neighbor)
				}
			}
		}
	}
	return order
}
