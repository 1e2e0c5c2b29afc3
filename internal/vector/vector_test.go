package vector_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/freshet/freshet/internal/fixture"
	"github.com/freshet/freshet/internal/vector"
)

func TestEncodeNamesWhatItRefuses(t *testing.T) {
	nan, inf := float32(math.NaN()), float32(math.Inf(1))
	for _, c := range []struct {
		metric  vector.Metric
		element vector.Type
		values  []float32
		want    string
	}{
		{vector.L2, vector.Float32, []float32{1, 2, 3}, "vector has 3 dimensions; this index has 2"},
		{vector.L2, vector.Float32, []float32{1, nan}, "vector[1] is NaN"},
		{vector.Dot, vector.Uint8, []float32{inf, 1}, "vector[0] is +Inf"},
		{vector.L2, vector.Float32, []float32{3e38, 3e38}, "overflow"},
		{vector.L2, vector.Float16, []float32{70000, 1}, "float16 holds"},
		{vector.L2, vector.Uint8, []float32{256, 1}, "from 0 to 255"},
		{vector.L2, vector.Uint8, []float32{1, -1}, "from 0 to 255"},
		{vector.L2, vector.Int8, []float32{0.5, 1}, "whole numbers"},
		{vector.Cosine, vector.Float32, []float32{0, 0}, "zero"},
		{vector.Cosine, vector.Float16, []float32{1e-9, 0}, "zero"},
	} {
		space := fixture.Space(2, c.metric, c.element)
		if err := space.Encode(make([]byte, space.RowSize), c.values); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s %s %v: got %v, want %q", c.metric, c.element, c.values, err, c.want)
		}
	}
}

func trueDistance(metric vector.Metric, a, b []float32) float64 {
	var aa, bb, ab float64
	for i := range a {
		x, y := float64(a[i]), float64(b[i])
		aa, bb, ab = aa+x*x, bb+y*y, ab+x*y
	}
	return map[vector.Metric]float64{vector.L2: math.Sqrt(aa + bb - 2*ab), vector.Cosine: 1 - ab/math.Sqrt(aa*bb), vector.Dot: -ab}[metric]
}

func TestRowsGiveBackVectorsAndDistances(t *testing.T) {
	for _, space := range fixture.Spaces(37) {
		t.Run(fmt.Sprint(space.Schema), func(t *testing.T) {
			a, b := fixture.Word(space, 1), fixture.Word(space, 500)
			x, y := space.Decode(nil, a), space.Decode(nil, b)
			if space.Type != vector.Float16 && !slices.Equal(x, fixture.Vector(space.Schema, 1)) {
				t.Errorf("the vector came back as %v", x)
			}
			got, want := float64(space.Report(fixture.Distance(space, a, b))), trueDistance(space.Metric, x, y)
			if math.Abs(got-want) > 1e-5*max(math.Abs(want), 1) {
				t.Errorf("distance %v, want %v", got, want)
			}
			if m := space.Matrix(a); m.Gaps(a, []uint32{0}, make([]float32, 1))[0] != 0 {
				t.Error("a row is at a gap from itself")
			}
		})
	}
}

func TestRoughRowsEstimateDistancesAndGaps(t *testing.T) {
	for _, space := range fixture.Spaces(100) {
		if space.Rough == nil {
			continue
		}
		rows, rough := fixture.Table(space, 0, 200).Matrices()
		slots := []uint32{0, 7, 50, 199}
		for name, measure := range map[string]func(*vector.Matrix) []float32{
			"distances": func(m *vector.Matrix) []float32 { return m.Distances(m.Row(7), slots, make([]float32, 4)) },
			"gaps":      func(m *vector.Matrix) []float32 { return m.Gaps(m.Row(7), slots, make([]float32, 4)) },
		} {
			want, got := measure(&rows), measure(&rough)
			for i := range want {
				if math.Abs(float64(got[i]-want[i])) > 0.02*math.Abs(float64(want[i]))+1e-6 {
					t.Errorf("%v: rough %s %v, want about %v", space.Schema, name, got, want)
				}
			}
		}
	}
}

func TestATourVisitsEachRowOnceInShortSteps(t *testing.T) {
	const n = 2000
	rows := fixture.Table(fixture.Space(16, vector.L2, vector.Float32), 0, n).Rows()
	length := func(slots []uint32) (sum float32) {
		for i := range n - 1 {
			sum += rows.Gaps(rows.Row(slots[i]), slots[i+1:i+2], make([]float32, 1))[0]
		}
		return sum
	}
	tour := rows.Tour(n)
	stored := slices.Compact(slices.Sorted(slices.Values(tour)))
	if len(stored) != n || stored[n-1] != n-1 || length(tour) > 0.7*length(stored) {
		t.Errorf("a tour of %d rows has the length %v, against %v as they are stored", len(stored), length(tour), length(stored))
	}
}
