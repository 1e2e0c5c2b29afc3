package main

import (
	"cmp"
	"slices"
)

// cluster reorders the given run of points so that it is n clusters of equal size, end to end.
// It halves the run between two means, and then each half. The ground truth still holds, since
// that is distances.
func (d *dataset) cluster(rows []int, n int) {
	if n < 2 || len(rows) < 2 {
		return
	}
	vectors := make([][]float32, len(rows))
	for i, row := range rows {
		vectors[i] = d.vector(&d.base, row)
	}
	order, half := sequence(0, len(rows)), len(rows)/2
	side := make([]float32, len(rows))
	for range 8 {
		between := make([]float32, d.space.Dimension)
		for place, i := range order {
			sign := float32(cmp.Compare(2*place+1, 2*half))
			for j, x := range vectors[i] {
				between[j] += sign * x
			}
		}
		for i, vector := range vectors {
			side[i] = 0
			for j, x := range vector {
				side[i] += between[j] * x
			}
		}
		slices.SortFunc(order, func(a, b int) int { return cmp.Compare(side[a], side[b]) })
	}
	for place, i := range order {
		_ = d.space.Encode(d.base.Row(uint32(rows[place])), vectors[i]) // it came from such a row
	}
	d.cluster(rows[:half], n/2)
	d.cluster(rows[half:], n/2)
}
