package fresh

import (
	"fmt"

	"github.com/freshet/freshet/internal/vamana"
)

// Connect makes every live node reachable from the root. Searches may run meanwhile, but
// no Insert.
func (t *TempIndex) Connect(dead *DeleteList) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	if reach := t.reach(); reach != nil {
		_, _ = reach.Connect(editor{t}, t.room, dead) // editor never fails
	}
}

// reach returns nil for a graph that has no root. It needs mu.
func (t *TempIndex) reach() *vamana.Reach {
	entries := *t.entries.Load()
	if len(entries) == 0 {
		return nil
	}
	reach := vamana.NewReach(t.Len(), entries[0])
	for slot := range uint32(t.Len()) {
		list := t.list(slot)
		reach.Pass(slot, list[1:][:list[0]])
	}
	return reach
}

// Check verifies a graph that has not changed since Connect.
func (t *TempIndex) Check(dead *DeleteList) error {
	t.mu.RLock()
	defer t.mu.RUnlock()
	reach := t.reach()
	var list []uint32
	for slot := range uint32(t.Len()) {
		if reach == nil && !dead.Contains(slot) {
			return fmt.Errorf("node %d is alive, and there is no entry point", slot)
		}
		list = t.neighbors(slot, list)
		if err := vamana.CheckList(slot, list); err != nil {
			return err
		}
	}
	if reach == nil {
		return nil
	}
	return reach.Verify(editor{t}.Neighbors, dead)
}

// editor needs mu, and that nothing else changes the graph.
type editor struct{ index *TempIndex }

func (e editor) Neighbors(slot uint32, buffer []uint32) ([]uint32, error) {
	return e.index.neighbors(slot, buffer), nil
}

func (e editor) SetNeighbors(slot uint32, neighbors []uint32) error {
	e.index.setNeighbors(slot, neighbors)
	return nil
}
