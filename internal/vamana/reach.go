package vamana

import (
	"fmt"
	"slices"
)

// Lists returns a copy of a node's list, in buffer if that has room.
type Lists func(slot uint32, buffer []uint32) ([]uint32, error)

// Editable is a graph whose lists can be read, as by Lists, and replaced.
type Editable interface {
	Neighbors(slot uint32, buffer []uint32) ([]uint32, error)
	SetNeighbors(slot uint32, neighbors []uint32) error
}

// Reach finds the nodes that no path from the root leads to, and links them in. Pruning
// makes such nodes: outliers, and all but one copy of a repeated vector.
//
// It sees the graph once in slot order, and goes back only to nodes that were reached after
// they had passed, so that it can ride along as a graph is written to disk.
type Reach struct {
	root    uint32
	n       int
	missing int
	reached []uint64
	behind  []uint32 // reached, but their edges not yet followed
}

// NewReach starts on a graph of n slots.
func NewReach(n int, root uint32) *Reach {
	r := &Reach{root: root, n: n, missing: n, reached: make([]uint64, (n+63)/64)}
	r.mark([]uint32{root}, 0)
	return r
}

func (r *Reach) has(slot uint32) bool { return r.reached[slot>>6]>>(slot&63)&1 != 0 }

func (r *Reach) mark(slots []uint32, passed uint32) {
	for _, slot := range slots {
		if !r.has(slot) {
			r.reached[slot>>6] |= 1 << (slot & 63)
			r.missing--
			if slot < passed {
				r.behind = append(r.behind, slot)
			}
		}
	}
}

// Pass takes the next node. Call it for every slot, in order.
func (r *Reach) Pass(slot uint32, neighbors []uint32) {
	if r.has(slot) {
		r.mark(neighbors, slot)
	}
}

// Connect makes every live node reachable, keeping lists within degree, and returns the
// number of nodes that it had to link in.
func (r *Reach) Connect(graph Editable, degree int, dead DeleteList) (linked int, err error) {
	previous := r.root
	for slot := range uint32(r.n) {
		if err := r.follow(graph.Neighbors); err != nil || r.missing == 0 {
			return linked, err
		}
		if dead.Contains(slot) {
			continue
		}
		if !r.has(slot) {
			if err := r.link(graph, slot, previous, degree); err != nil {
				return linked, err
			}
			linked++
		}
		previous = slot
	}
	return linked, nil
}

// CheckList says what is wrong with a node's list, which it sorts.
func CheckList(slot uint32, neighbors []uint32) error {
	slices.Sort(neighbors)
	if slices.Contains(neighbors, slot) || len(slices.Compact(neighbors)) < len(neighbors) {
		return fmt.Errorf("node %d has an edge to itself, or one edge twice", slot)
	}
	return nil
}

// Verify is Connect for a graph that must need no mending.
func (r *Reach) Verify(lists Lists, dead DeleteList) error {
	if err := r.follow(lists); err != nil {
		return err
	}
	for slot := range uint32(r.n) {
		if !r.has(slot) && !dead.Contains(slot) {
			return fmt.Errorf("no path leads to node %d", slot)
		}
	}
	return nil
}

func (r *Reach) follow(lists Lists) (err error) {
	var neighbors []uint32
	for len(r.behind) > 0 && r.missing > 0 {
		last := len(r.behind) - 1
		if neighbors, err = lists(r.behind[last], neighbors); err != nil {
			return err
		}
		r.behind = r.behind[:last]
		r.mark(neighbors, MaxSlots)
	}
	return nil
}

// link gives slot an edge from its nearest reached neighbour, or else from host.
func (r *Reach) link(graph Editable, slot, host uint32, degree int) error {
	own, err := graph.Neighbors(slot, nil)
	if err != nil {
		return err
	}
	if i := slices.IndexFunc(own, r.has); i >= 0 {
		host = own[i]
	}
	hosts, err := graph.Neighbors(host, nil)
	if err != nil {
		return err
	}
	if len(hosts) >= degree {
		// host→w becomes host→slot→w, so w stays reachable. No path ran through slot, so
		// any edge of its own can make room.
		w := hosts[len(hosts)-1]
		hosts = hosts[:len(hosts)-1]
		if !slices.Contains(own, w) {
			if err := graph.SetNeighbors(slot, append(own[:min(len(own), degree-1)], w)); err != nil {
				return err
			}
		}
	}
	r.mark([]uint32{slot}, MaxSlots)
	return graph.SetNeighbors(host, append(hosts, slot))
}
