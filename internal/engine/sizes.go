package engine

import (
	"math/bits"

	"github.com/freshet/freshet/index/pq"
	"github.com/freshet/freshet/index/ssd"
)

const (
	// baseBytes is what a service takes with no points: its code, buffers and batches.
	baseBytes = 96 << 20
	// leastChanges keeps an index that has outgrown its budget moving.
	leastChanges = 2000
)

func (e *Engine) codeBytes() int { return pq.Parts(e.Space.Dimension, e.options.CodeBytes) }

// affordable returns the changes that a merge can take within the budget, beside the LTI's codes.
// While it runs, as many more may wait.
func (e *Engine) affordable() int {
	if e.Space == nil || e.options.Memory == 0 {
		return 1 << 40
	}
	// The collector needs the last fifth to work in.
	free := int(e.options.Memory*4/5) - baseBytes - e.LTI.Len()*(e.codeBytes()+5)
	point, degree := e.Space.RowSize+64, e.options.Graph.Degree
	if e.Space.Rough != nil {
		point += e.Space.Rough.RowSize
	}
	inTemp, inMerge := point+5*degree, point+e.Space.Dimension+12*degree
	return free / (2*inTemp + inMerge)
}

// Cramped says that the budget is too small for the index, so the process may pass it.
func (e *Engine) Cramped() bool { return e.affordable() < leastChanges }

// MergeBytes returns about how much a merge would write if it started now.
func (e *Engine) MergeBytes() int64 {
	if e.Space == nil {
		return 0
	}
	var old *ssd.LTI
	var kept int64 // of the files that follow IDs and attributes, and not the layout
	if e.LTI != nil {
		old, kept = e.LTI.LTI, e.LTI.Files.Records.Size+e.LTI.Files.Terms.Size
	}
	longestID := 0
	for _, temp := range e.Temps {
		bytes, longest := temp.Table.RecordSizes()
		kept, longestID = kept+2*int64(bytes), max(longestID, longest)
	}
	plan := ssd.Plan{Space: e.Space, Points: e.Points(), Degree: e.options.Graph.Degree, LongestID: longestID, Old: old}
	return kept + plan.Bytes(e.codeBytes())
}

// basePoints is the size of a TempIndex of about 64 MiB.
func (e *Engine) basePoints() int {
	if e.Space == nil {
		return 1
	}
	return min(max(64<<20/(e.Space.RowSize+5*e.options.Graph.Degree), 10_000), 1<<17)
}

// tempPoints is the size at which the RW-TempIndex is sealed. Every search visits every
// TempIndex, so they grow to make at most six a merge.
func (e *Engine) tempPoints() int {
	if e.options.TempPoints > 0 {
		return e.options.TempPoints
	}
	// A table's room doubles, so it is sealed just as it is full.
	return 1 << bits.Len(uint(max(e.basePoints(), e.mergeChanges()/6)-1))
}

// mergeChanges is the backlog at which a merge is due. A merge writes the whole LTI, so
// waiting for a sixteenth of it bounds what is written for each change, if the budget allows.
func (e *Engine) mergeChanges() int {
	share, most := e.LTI.Len()/16, max(e.affordable(), leastChanges)
	switch o := e.options; {
	case o.MergeChanges > 0:
		return o.MergeChanges
	case o.TempPoints > 0:
		return max(min(share, most, 8*o.TempPoints), o.TempPoints)
	}
	return min(max(share, e.basePoints()), most)
}

// Unmerged returns the inserts and deletes that the LTI does not hold yet. Replacing a point
// is one of each.
func (e *Engine) Unmerged() int {
	n := e.LTIDead.Len()
	for _, temp := range e.Temps {
		n += temp.Len + temp.Dead.Len()
	}
	return n
}

// MergeDue says whether a merge should start.
func (e *Engine) MergeDue() bool { return e.merging == nil && e.Unmerged() >= e.mergeChanges() }

// Full says that a whole merge's worth of changes waits behind the running merge. The caller
// then applies no more, which bounds memory.
func (e *Engine) Full() bool {
	waiting := e.Unmerged()
	if e.merging != nil {
		waiting -= e.merging.changes
	}
	return waiting >= e.mergeChanges()
}
