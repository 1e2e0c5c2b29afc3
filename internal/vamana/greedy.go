// Package vamana holds the graph algorithms that the TempIndex and the LTI share,
// apart from how either stores its graph.
package vamana

// MaxDegree bounds Params.Degree.
const MaxDegree = 512

// MinTies leaves room in a search list for distances that are equal by chance.
const MinTies = 8

// Params shape a graph.
type Params struct {
	Degree    int     // R, the most out-edges that a prune leaves
	BuildList int     // L, the search list of an insert
	Alpha     float32 // α, applied to squared distances as DiskANN applies it
}

// Expander is a graph as one search sees it.
type Expander interface {
	// Expand visits a beam of nodes. It returns those of their out-neighbours that this
	// search has not met before, with their distances.
	Expand(beam []Candidate) (slots []uint32, distances []float32, err error)
	// Expect names nodes that may be in the next beam, so that they can be on their way.
	Expect(slots []uint32)
}

// Width is the beam of a walk in memory. A wider one waits for several nodes' neighbours at
// once, but chooses the later ones blind, which a short walk can least afford.
func Width(list int) int { return min(1+list/16, 4) }

// DeleteList tells which slots are dead.
type DeleteList interface {
	Contains(slot uint32) bool
	// Word returns the bits of the 64 slots from 64i on.
	Word(i uint32) uint64
}

// Walk is the state of one search, and can be used for the next.
//
// Dead nodes are walked through, but wait in a queue of their own and take no place in the
// list, so that the list ends with as many live nodes as it would without them.
type Walk struct {
	List
	// Cut says that the walk used up its detours, so that nearer live nodes may exist.
	Cut bool

	dead     DeleteList
	detours  int  // how many more dead nodes may be expanded
	queue    heap // dead nodes to expand
	beam     []Candidate
	expected []uint32
	nearest  List
}

// Start begins a search with the given List size and ties, which may expand up to
// detours dead nodes.
func (w *Walk) Start(size, ties, detours int, dead DeleteList) {
	w.Reset(size, ties)
	w.Cut, w.dead, w.detours, w.queue = false, dead, detours, w.queue[:0]
}

// Offer gives the walk nodes that it has not been offered before.
func (w *Walk) Offer(slots []uint32, distances []float32) {
	for i, distance := range distances {
		if distance >= w.bound {
			continue
		}
		c := Candidate{distance, slots[i]}
		if !w.dead.Contains(c.Slot) {
			w.Add(c)
			continue
		}
		w.queue.push(c)
	}
}

// starts is how many of many entry points a walk is offered. Any other that is near enough
// to matter is soon met as a neighbour.
const starts = 4

// Enter offers a walk that has just started the nearest few of its entry points, which it
// adds to met.
func (w *Walk) Enter(slots []uint32, distances []float32, met *Visited) {
	w.nearest.Reset(starts, starts)
	for i, distance := range distances {
		if distance < w.nearest.bound {
			w.nearest.Add(Candidate{distance, uint32(i)})
		}
	}
	for _, c := range w.nearest.items {
		if met.Add(slots[c.Slot]) {
			w.Offer(slots[c.Slot:][:1], distances[c.Slot:][:1])
		}
	}
}

// Next takes the nearest node that is worth expanding, alive or dead.
func (w *Walk) Next() (Candidate, bool) {
	live, ok := w.Peek()
	if len(w.queue) > 0 {
		if c := w.queue[0]; c.Distance < w.bound && (!ok || c.Distance < live.Distance) {
			if w.detours > 0 {
				w.detours--
				w.queue.pop()
				return c, true
			}
			w.Cut, w.queue = true, w.queue[:0]
		}
	}
	if ok {
		w.items[w.cursor].Slot |= expanded
	}
	return live, ok
}

// upcoming returns the beam after its first node, and the nodes that are next in line.
func (w *Walk) upcoming(width int) []uint32 {
	w.expected = w.expected[:0]
	for _, c := range w.beam[1:] {
		w.expected = append(w.expected, c.Slot)
	}
	for _, c := range w.items[w.cursor:] {
		if c.Slot&expanded == 0 {
			if w.expected = append(w.expected, c.Slot); len(w.expected) >= 2*width-1 {
				break
			}
		}
	}
	return w.expected
}

// GreedySearch is the paper's Algorithm 1. From the nodes offered so far, it expands the
// nearest, width at a time, until all of the list is expanded.
func (w *Walk) GreedySearch(graph Expander, width int) error {
	for {
		w.beam = w.beam[:0]
		for len(w.beam) < width {
			c, ok := w.Next()
			if !ok {
				break
			}
			w.beam = append(w.beam, c)
		}
		if len(w.beam) == 0 {
			return nil
		}
		graph.Expect(w.upcoming(width))
		slots, distances, err := graph.Expand(w.beam)
		if err != nil {
			return err
		}
		w.Offer(slots, distances)
	}
}
