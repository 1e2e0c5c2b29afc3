package parallel

import "time"

const (
	// stride is the longest that a paced loop runs between offers of its core.
	stride = 20 * time.Microsecond
	// mostCredit keeps a quiet hour from paying for a busy one.
	mostCredit = 50 * time.Millisecond
)

var epoch = time.Now()

// Pacer keeps one goroutine's long loop from delaying other processes. A thread that wakes behind
// a busy one may wait for the scheduler's next tick, some milliseconds, whatever their priorities.
// A loop that only yielded would starve on a busy machine, so it gives away no more time than it has
// kept. The zero value is ready.
type Pacer struct{ last, credit time.Duration }

// Step is called between steps of the work, each of some microseconds.
func (p *Pacer) Step() { p.step(func() time.Duration { return time.Since(epoch) }, yield) }

func (p *Pacer) step(clock func() time.Duration, yield func()) {
	now := clock()
	if now-p.last < stride {
		return
	}
	if p.credit, p.last = min(p.credit+now-p.last, mostCredit), now; p.credit > 0 {
		yield()
		p.last = clock()
		p.credit -= p.last - now
	}
}
