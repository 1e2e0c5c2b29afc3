package engine

// basePoints is the size of a TempIndex of about 64 MiB.
func (e *Engine) basePoints() int {
	if e.Space == nil {
		return 1
	}
	return min(max(64<<20/(e.Space.RowSize+5*e.options.Graph.Degree), 10_000), 1<<17)
}

// tempPoints is the size at which the RW-TempIndex is sealed. Every search visits every
// TempIndex, so they grow to make about four a merge.
func (e *Engine) tempPoints() int {
	if e.options.TempPoints > 0 {
		return e.options.TempPoints
	}
	return max(e.basePoints(), e.mergeChanges()/4)
}

// mergeChanges is the backlog at which a merge is due. A merge writes the whole LTI, so
// waiting for a sixteenth of it bounds what is written for each change.
func (e *Engine) mergeChanges() int {
	share := e.LTI.Len() / 16
	switch o := e.options; {
	case o.MergeChanges > 0:
		return o.MergeChanges
	case o.TempPoints > 0:
		return min(max(share, o.TempPoints), 8*o.TempPoints)
	}
	return max(share, e.basePoints())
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
