package query

import (
	"errors"
	"runtime"
	"sync"
	"testing"
	"time"
)

func TestExactSearchesCannotTakeEveryTurnOrPlace(t *testing.T) {
	var l limits
	l.set(40)
	l.sweeps = newLane(2, cap(l.sweeps.queue)) // whatever the number of cores
	enter := func(lane *lane) (*call, error) {
		c := &call{deadline: time.Now().Add(time.Hour)}
		if err := l.admit(0); err != nil {
			t.Fatal(err)
		}
		return c, c.takeTurn(lane)
	}
	var running []*call
	for range cap(l.sweeps.free) {
		c, _ := enter(&l.sweeps)
		running = append(running, c)
	}
	var waiting sync.WaitGroup
	for range 10 {
		waiting.Go(func() {
			c, _ := enter(&l.sweeps)
			l.dismiss(c)
		})
	}
	for len(l.sweeps.queue) < 10 {
		runtime.Gosched()
	}
	if _, err := enter(&l.sweeps); !errors.Is(err, errLaneFull) {
		t.Errorf("one more exact search got %v", err)
	}
	if _, err := enter(&l.turns); err != nil {
		t.Errorf("another search got %v", err)
	}
	for _, c := range running {
		l.dismiss(c)
	}
	waiting.Wait()
}
