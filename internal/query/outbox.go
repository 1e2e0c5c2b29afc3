package query

import (
	"runtime"
	"sync"

	"github.com/nats-io/nats.go"
)

// outboxBytes is the most that waits in an outbox. A larger reply fills a write by itself.
const outboxBytes = 64 << 10

// outbox sends together the replies that are ready at about the same time. Sent singly, each
// wakes this process's writer, the server and the caller, which costs more than a search in RAM.
type outbox struct {
	mu      sync.Mutex
	filling *parcel
}

type parcel struct {
	subjects []string
	ends     []int
	data     []byte
}

var parcels = sync.Pool{New: func() any { return new(parcel) }}

// send leaves a reply with the caller that is about to send a parcel, or else becomes that
// caller. It waits only for goroutines that are ready to run, so an idle service delays nothing.
func (o *outbox) send(conn *nats.Conn, subject string, reply []byte) error {
	o.mu.Lock()
	p, first := o.filling, o.filling == nil
	if len(reply) > outboxBytes || !first && len(p.data)+len(reply) > outboxBytes {
		o.mu.Unlock()
		return conn.Publish(subject, reply)
	}
	if first {
		p = parcels.Get().(*parcel)
		o.filling = p
	}
	p.data = append(p.data, reply...)
	p.subjects, p.ends = append(p.subjects, subject), append(p.ends, len(p.data))
	o.mu.Unlock()
	if !first {
		return nil
	}

	runtime.Gosched()
	o.mu.Lock()
	o.filling = nil
	o.mu.Unlock()
	start := 0
	for i, end := range p.ends {
		// The size was checked, so this fails only without a connection, when none can be told.
		_ = conn.Publish(p.subjects[i], p.data[start:end])
		start = end
	}
	*p = parcel{p.subjects[:0], p.ends[:0], p.data[:0]}
	parcels.Put(p)
	return nil
}
