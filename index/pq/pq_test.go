package pq_test

import (
	"math"
	"slices"
	"testing"

	"github.com/freshet/freshet/index/pq"
	"github.com/freshet/freshet/internal/fixture"
	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/vector"
)

func train(t *testing.T, space *vector.Space, n, parts int) (vector.Matrix, *pq.Quantizer, []byte) {
	rows := fixture.Table(space, 0, n).Rows()
	rows.Data = rows.Data[:n*rows.Stride]
	q, err := pq.Train(t.Context(), rows, n, parts, 2)
	fixture.Must(t, err)
	codes := make([]byte, n*q.CodeSize())
	var encoder pq.Encoder
	for i := range n {
		encoder.Encode(q, codes[i*q.CodeSize():], rows.Row(uint32(i)))
	}
	return rows, q, codes
}

func sequence(n int) (slots []uint32) {
	for slot := range uint32(n) {
		slots = append(slots, slot)
	}
	return slots
}

func correlation(a, b []float32) float64 {
	var n, sa, sb, aa, bb, ab float64
	for i := range a {
		x, y := float64(a[i]), float64(b[i])
		n, sa, sb, aa, bb, ab = n+1, sa+x, sb+y, aa+x*x, bb+y*y, ab+x*y
	}
	return (n*ab - sa*sb) / math.Sqrt((n*aa-sa*sa)*(n*bb-sb*sb))
}

func TestEstimatesFollowTrueDistances(t *testing.T) {
	const n = 1500
	for _, metric := range []vector.Metric{vector.L2, vector.Cosine, vector.Dot} {
		for _, parts := range []int{32, 19} {
			rows, q, codes := train(t, fixture.Space(100, metric, vector.Float32), n, parts)
			query, slots, out := rows.Row(700), sequence(n), func() []float32 { return make([]float32, n) }
			var scorer pq.Scorer
			scorer.Reset(q, query)
			decoder, decoded := pq.NewDecoder(q), []uint32(nil)
			for i := range n {
				decoded = decoder.Append(decoded, codes[i*q.CodeSize():])
			}
			sketches, gaps := decoder.Matrix(decoded), rows.Gaps(query, slots, out())
			exact := make([]uint32, n*decoder.Size())
			for i := range n {
				decoder.Exact(exact[i*decoder.Size():], rows.Row(uint32(i)), nil)
			}
			// The two kinds are compared with each other, so a point's own code must be its nearest.
			fine, own := decoder.Matrix(exact), sketches.Gaps(memory.Bytes(exact[700*decoder.Size():]), slots, out())
			if fit := correlation(fine.Gaps(fine.Row(700), slots, out()), gaps); !(fit > 0.995) || own[700] != slices.Min(own) {
				t.Errorf("%s in %d parts: exact sketches correlate at %.4f, and one is %v from its code", metric, parts, fit, own[700])
			}
			for name, fit := range map[string]float64{
				"distances": correlation(scorer.Distances(codes, slots, out()), rows.Distances(query, slots, out())),
				"gaps":      correlation(scorer.Gaps(codes, slots, out()), gaps),
				"sketches":  correlation(sketches.Gaps(sketches.Row(700), slots, out()), gaps),
			} {
				if !(fit > 0.85) {
					t.Errorf("%s in %d parts: %s correlate at %.3f", metric, parts, name, fit)
				}
			}
		}
	}
}

func TestFewerPointsThanCentroidsAreCodedExactly(t *testing.T) {
	for _, n := range []int{1, 2, 200} {
		rows, q, codes := train(t, fixture.Space(7, vector.L2, vector.Int8), n, 3)
		var scorer pq.Scorer
		scorer.Reset(q, rows.Row(0))
		want := rows.Distances(rows.Row(0), sequence(n), make([]float32, n))
		for i, got := range scorer.Distances(codes, sequence(n), make([]float32, n)) {
			if got != want[i] {
				t.Fatalf("%d points: point %d is at %v, want %v", n, i, got, want[i])
			}
		}
	}
}

func TestCodeSizeFollowsTheDimension(t *testing.T) {
	for dimension, want := range map[int]int{1: 1, 20: 20, 100: 32, 128: 32, 384: 96, 1536: 384} {
		if got := pq.Parts(dimension, 0); got != want {
			t.Errorf("%d dimensions: %d parts, want %d", dimension, got, want)
		}
	}
}
