package parallel

import (
	"testing"
	"time"
)

func TestAPacedLoopYieldsOftenButKeepsHalfItsTime(t *testing.T) {
	var p Pacer
	var now time.Duration
	const step, work = 10 * time.Microsecond, 10 * time.Second
	// run returns the time given away, if others keep the core for so long at each yield.
	run := func(kept time.Duration) (yields int, lost time.Duration) {
		for range work / step {
			now += step
			p.step(func() time.Duration { return now }, func() { now, yields, lost = now+kept, yields+1, lost+kept })
		}
		return yields, lost
	}
	if yields, _ := run(time.Microsecond); yields != int(work/stride) {
		t.Errorf("a quiet machine got %d yields", yields)
	}
	if _, lost := run(4 * time.Millisecond); lost < work || lost > work+2*mostCredit {
		t.Errorf("a busy machine took %v beside %v of work", lost, work)
	}
}
