package main

import (
	"fmt"
	"slices"
)

// quantile sorts values.
func quantile(values []float64, q float64) float64 {
	slices.Sort(values)
	return values[int(q*float64(len(values)-1)+0.5)]
}

// spread is the median of some turns, with the least and the greatest.
type spread struct{ Median, Low, High float64 }

func spreadOf(values []float64) spread {
	values = slices.Clone(values)
	return spread{quantile(values, 0.5), values[0], values[len(values)-1]}
}

// ratios compares two contenders turn by turn, which cancels a drift in the machine's pace.
func ratios(a, b []float64) spread {
	each := make([]float64, len(a))
	for i := range each {
		each[i] = a[i] / b[i]
	}
	return spreadOf(each)
}

func (s spread) format(decimals int) string {
	return fmt.Sprintf("%.*f (%.*f to %.*f)", decimals, s.Median, decimals, s.Low, decimals, s.High)
}

// latency is in milliseconds.
type latency struct{ Mean, P50, P99, Max float64 }

func latencyOf(millis []float64) latency {
	millis = slices.Clone(millis)
	return latency{mean(millis), quantile(millis, 0.5), quantile(millis, 0.99), millis[len(millis)-1]}
}

func mean(values []float64) (sum float64) {
	for _, x := range values {
		sum += x
	}
	return sum / float64(len(values))
}

func (l latency) String() string {
	return fmt.Sprintf("mean %.2f ms, median %.2f, p99 %.2f, most %.2f", l.Mean, l.P50, l.P99, l.Max)
}
