package query

import "sync/atomic"

// crewSize is the most goroutines that wait for a call.
const crewSize = 128

// crew runs every call at once, on a goroutine that an earlier call has left if there is one.
// A new one would have to grow its stack to the depth of a search.
type crew struct {
	calls chan *call // closed once there will be no more
	idle  atomic.Int32
}

func (w *crew) start(c *call) {
	select {
	case w.calls <- c:
	default:
		go w.work(c)
	}
}

func (w *crew) work(c *call) {
	for c != nil {
		c.run()
		if c = nil; w.idle.Add(1) <= crewSize {
			c = <-w.calls
		}
		w.idle.Add(-1)
	}
}
