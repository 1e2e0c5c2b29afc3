package query

import (
	"net/http"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/freshet/freshet/internal/search"
	"github.com/freshet/freshet/internal/wire"
)

// maxBytesInFlight bounds the requests' own size, as sent and as parsed, whatever their number.
const maxBytesInFlight = 64 << 20

// limits keep memory flat under any load. A request is admitted or refused at once, and then
// holds little but its own bytes until its turn, which brings the scratch space.
type limits struct {
	admitted chan struct{}
	bytes    atomic.Int64
	crew     crew
	parsing  chan struct{}
	turns    lane
	sweeps   lane // exact searches go apart, so that they starve no other
}

// lane lets a few requests work at a time, and some more wait.
type lane struct {
	free  chan *scratch
	queue chan struct{}
}

type scratch struct {
	row     []byte
	query   search.Query
	results search.Results
	reply   wire.Reply
	out     []byte
}

func (l *limits) set(requests int) {
	cores := runtime.GOMAXPROCS(0)
	l.admitted, l.parsing = make(chan struct{}, requests), make(chan struct{}, cores)
	l.crew.calls = make(chan *call)
	l.turns = newLane(8*cores, requests) // most of them may be waiting for the disk
	l.sweeps = newLane(max(cores/2, 1), max(requests/4, 1))
}

func newLane(turns, waiting int) lane {
	l := lane{make(chan *scratch, turns), make(chan struct{}, waiting)}
	for range turns {
		l.free <- new(scratch)
	}
	return l
}

func overloaded(why string) error {
	return wire.Errorf(http.StatusServiceUnavailable, "overloaded: %s; try again later", why)
}

var (
	errTooMany   = overloaded("too many requests are in flight")
	errLaneFull  = overloaded("too many exact searches are waiting")
	errTurnsLate = overloaded("the request's turn did not come in time")
)

func (l *limits) admit(size int) error {
	if total := l.bytes.Add(int64(size)); total <= maxBytesInFlight {
		select {
		case l.admitted <- struct{}{}:
			return nil
		default:
		}
	}
	l.bytes.Add(int64(-size))
	return errTooMany
}

// parse runs a call's parser, and counts the bytes that it says it has made. A filter takes many
// times its text, so only a few run at once.
func (l *limits) parse(c *call, parser func() (size int, err error)) error {
	l.parsing <- struct{}{}
	defer func() { <-l.parsing }()
	size, err := parser()
	if err != nil {
		return badRequest(err)
	}
	return l.hold(c, size)
}

// hold counts more bytes to a call, until it is dismissed.
func (l *limits) hold(c *call, size int) error {
	if c.held.Add(int64(size)); l.bytes.Add(int64(size)) > maxBytesInFlight {
		return errTooMany
	}
	return nil
}

func (l *limits) dismiss(c *call) {
	if c.scratch != nil {
		c.lane.free <- c.scratch
	}
	l.bytes.Add(-int64(len(c.data)) - c.held.Load())
	<-l.admitted
}

// finishRequests waits for those in flight, and admits no more.
func (l *limits) finishRequests() {
	for range cap(l.admitted) {
		l.admitted <- struct{}{}
	}
	close(l.crew.calls)
}

// takeTurn gives the call its scratch space, until it is dismissed.
func (c *call) takeTurn(l *lane) error {
	c.lane = l
	select {
	case c.scratch = <-l.free:
		return nil
	default:
	}
	select {
	case l.queue <- struct{}{}:
		defer func() { <-l.queue }()
	default:
		return errLaneFull
	}
	select {
	case c.scratch = <-l.free:
		return nil
	case <-time.After(time.Until(c.deadline)):
		return errTurnsLate
	}
}
