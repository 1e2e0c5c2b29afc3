// Package offsets holds positions in the log, and commits them to a consumer group.
package offsets

import "slices"

// Position is how far one partition has been read.
type Position struct {
	// Next is the first offset that has not been read.
	Next int64 `json:"next"`
	// Time is the greatest timestamp among the valid events so far, in milliseconds.
	Time int64 `json:"time"`
	// Last is a digest of the record before Next, or 0. It shows a log that was cut short and
	// has grown again.
	Last uint32 `json:"last,omitempty"`
}

// Positions are indexed by partition. A partition past their end has not been read at all.
// Once shared, they are not changed.
type Positions []Position

// At returns the positions of partitions that are about to be read from the given offsets.
func At(next []int64) Positions {
	p := make(Positions, len(next))
	for i, offset := range next {
		p[i].Next = offset
	}
	return p
}

// Of returns one partition's position.
func (p Positions) Of(partition int) Position {
	if partition < len(p) {
		return p[partition]
	}
	return Position{}
}

// Offsets returns each partition's Next.
func (p Positions) Offsets() []int64 {
	next := make([]int64, len(p))
	for i, position := range p {
		next[i] = position.Next
	}
	return next
}

// Lag returns how many offsets lie between p and the given ones, where those are ahead.
func (p Positions) Lag(ends []int64) (lag int64) {
	for i, end := range ends {
		lag += max(end-p.Of(i).Next, 0)
	}
	return lag
}

// Max returns the further of p and q for each partition.
func (p Positions) Max(q Positions) Positions {
	if len(p) < len(q) {
		p, q = q, p
	}
	p = slices.Clone(p)
	for i, position := range q {
		if position.Next > p[i].Next {
			p[i] = position
		}
	}
	return p
}
