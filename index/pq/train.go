package pq

import (
	"context"
	"math/rand/v2"

	"github.com/freshet/freshet/internal/kernel"
	"github.com/freshet/freshet/internal/parallel"
	"github.com/freshet/freshet/internal/vector"
)

const rounds = 12

// SampleSize returns how many of n points to train on: 100 for each centroid, or as many
// as fit in 32 MiB, but no fewer than 8 for each.
func SampleSize(n, dimension int) int {
	return min(n, 100*centroids, max(8<<20/dimension, 8*centroids))
}

// Train runs k-means on each part of a sample of at least one row, drawn from an index of
// the given number of points. The result depends only on its inputs.
func Train(ctx context.Context, sample vector.Matrix, points, parts, threads int) (*Quantizer, error) {
	dim, n := sample.Space.Dimension, sample.Len()
	q := &Quantizer{Points: points, space: sample.Space, parts: parts, book: make([]float32, dim*centroids)}
	vectors := make([]float32, n*dim)
	for i := range n {
		q.prepare(vectors[i*dim:], sample.Row(uint32(i)))
	}
	losses := make([]float64, parts)
	err := parallel.For(ctx, parts, threads, func(_, j int) error {
		from, to := q.span(j)
		m := kMeans{dim: to - from, book: q.book[from*centroids : to*centroids], random: rand.New(rand.NewPCG(uint64(j), 1))}
		for i := range n {
			m.data = append(m.data, vectors[i*dim+from:i*dim+to]...)
		}
		losses[j] = m.run()
		return nil
	})
	for _, loss := range losses {
		q.Error += float32(loss / float64(n))
	}
	return q, err
}

// kMeans trains the codebook of one part.
type kMeans struct {
	dim    int
	data   []float32
	book   []float32
	random *rand.Rand
}

func (m *kMeans) place(centroid, point int) {
	for d, x := range m.data[point*m.dim:][:m.dim] {
		m.book[d*centroids+centroid] = x
	}
}

// run returns the summed squared error of its last assignment.
func (m *kMeans) run() (total float64) {
	n := len(m.data) / m.dim
	order := m.random.Perm(n)
	for c := range centroids {
		m.place(c, order[c%n])
	}
	var table [centroids]float32
	sums, losses := make([]float64, m.dim*centroids), make([]float32, n)
	for range rounds {
		var counts [centroids]int
		clear(sums)
		total = 0
		for i := range n {
			x := m.data[i*m.dim:][:m.dim]
			kernel.Best.Table(&x[0], &m.book[0], m.dim, &table)
			c := kernel.Best.Nearest(&table)
			counts[c]++
			losses[i] = table[c]
			total += float64(table[c])
			for d, value := range x {
				sums[d*centroids+c] += float64(value)
			}
		}
		if total == 0 {
			break
		}
		for c, count := range counts {
			if count == 0 {
				m.place(c, m.draw(losses, total))
				continue
			}
			for d := range m.dim {
				m.book[d*centroids+c] = float32(sums[d*centroids+c] / float64(count))
			}
		}
	}
	return total
}

// draw picks a point with a chance in proportion to its error, to take an unused centroid.
func (m *kMeans) draw(losses []float32, total float64) int {
	left := m.random.Float64() * total
	for i, loss := range losses {
		if left -= float64(loss); left < 0 {
			return i
		}
	}
	return len(losses) - 1
}
