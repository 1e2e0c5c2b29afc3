package disk

import (
	"errors"
	"math"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/freshet/freshet/internal/memory"
)

// These mirror linux/io_uring.h.
const (
	opRead           = 22
	enterGetEvents   = 1
	featSingleMmap   = 1 << 0
	featReadPosition = 1 << 3 // came with opRead, in Linux 5.6
	offsetEntries    = 0x10000000
)

type ringParams struct {
	sqEntries, cqEntries, _, _, _, features uint32
	_                                       [4]uint32
	sq                                      struct{ _, tail, _, _, _, _, array, _, _, _ uint32 }
	cq                                      struct{ head, tail, _, _, _, cqes, _, _, _, _ uint32 }
}

type submission struct {
	opcode   uint8
	_        [3]uint8
	fd       int32
	offset   uint64
	address  uint64
	length   uint32
	_        uint32
	userData uint64
	_        [3]uint64
}

type completion struct {
	userData uint64
	result   int32
	_        uint32
}

// ring is an io_uring instance. Each read in flight has a place of its own.
type ring struct {
	fd                     uintptr
	sqTail, cqHead, cqTail *uint32
	submissions            []submission
	completions            []completion

	unsent  int
	results [MaxQueue]int32 // by place: the bytes read, an error number, or inFlight
	slow    int             // waits since polling last ended one
}

// ringWorks is false on old kernels and under the seccomp profile of most containers.
var ringWorks = sync.OnceValue(func() bool {
	_, err := newRing()
	return err == nil
})

func newRing() (*ring, error) {
	var p ringParams
	fd, _, errno := unix.Syscall(unix.SYS_IO_URING_SETUP, MaxQueue, uintptr(unsafe.Pointer(&p)), 0)
	if errno != 0 {
		return nil, errno
	}
	mmap := func(offset int64, size uint32) ([]byte, error) {
		return unix.Mmap(int(fd), offset, int(size), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED|unix.MAP_POPULATE)
	}
	queues, err := mmap(0, max(p.sq.array+4*p.sqEntries, p.cq.cqes+uint32(unsafe.Sizeof(completion{}))*p.cqEntries))
	entries, err2 := mmap(offsetEntries, uint32(unsafe.Sizeof(submission{}))*p.sqEntries)
	free := func(fd int) {
		memory.Release(queues)
		memory.Release(entries)
		_ = unix.Close(fd)
	}
	if need := uint32(featSingleMmap | featReadPosition); err != nil || err2 != nil || p.features&need != need {
		free(int(fd))
		return nil, errors.Join(errors.ErrUnsupported, err, err2)
	}
	words := memory.Uint32s(queues)
	for i := range p.sqEntries {
		words[p.sq.array/4+i] = i
	}
	r := &ring{
		fd: fd, sqTail: &words[p.sq.tail/4], cqHead: &words[p.cq.head/4], cqTail: &words[p.cq.tail/4],
		submissions: unsafe.Slice((*submission)(unsafe.Pointer(&entries[0])), p.sqEntries),
		completions: unsafe.Slice((*completion)(unsafe.Pointer(&queues[p.cq.cqes])), p.cqEntries),
	}
	runtime.AddCleanup(r, free, int(fd))
	return r, nil
}

const (
	inFlight = math.MinInt32
	// Putting a thread to sleep and waking it takes about as long as a fast disk's read. So a
	// wait first polls for this long, and lets other goroutines run, unless that keeps failing.
	pollTime = 150 * time.Microsecond
	patience = 8
)

func (r *ring) add(place, fd int, offset int64, buffer []byte) {
	tail := atomic.LoadUint32(r.sqTail)
	r.submissions[int(tail)&(len(r.submissions)-1)] = submission{
		opcode: opRead, fd: int32(fd), offset: uint64(offset), length: uint32(len(buffer)), userData: uint64(place),
		address: uint64(uintptr(unsafe.Pointer(&buffer[0]))),
	}
	atomic.StoreUint32(r.sqTail, tail+1)
	r.results[place] = inFlight
	r.unsent++
}

// await starts the reads that were added, and returns the result of one. If it returns false,
// neither the ring nor its buffers may be used again.
func (r *ring) await(place int) (n int, ok bool) {
	defer runtime.KeepAlive(r)
	for r.unsent > 0 {
		if !r.enter(0) {
			return 0, false
		}
	}
	if !r.finished(place) {
		r.poll(place)
	}
	for !r.finished(place) {
		if !r.enter(1) {
			return 0, false
		}
	}
	return int(r.results[place]), true
}

// poll yields at least once. Go leaves a processor to a thread in a system call for longer than
// a read takes, so other searches must get their own reads under way before this one sleeps.
func (r *ring) poll(place int) {
	runtime.Gosched()
	if r.slow++; r.slow > patience && r.slow%(8*patience) != 0 {
		return
	}
	for start := time.Now(); time.Since(start) < pollTime; runtime.Gosched() {
		if r.finished(place) {
			r.slow = 0
			return
		}
	}
}

// enter sends what is unsent, and sleeps until so many reads have finished.
func (r *ring) enter(awaited uintptr) bool {
	sent, _, errno := unix.Syscall6(unix.SYS_IO_URING_ENTER, r.fd, uintptr(r.unsent), awaited, enterGetEvents, 0, 0)
	if errno == 0 {
		r.unsent -= int(sent)
	}
	return errno == 0 || errno == unix.EINTR
}

func (r *ring) finished(place int) bool {
	for head := atomic.LoadUint32(r.cqHead); head != atomic.LoadUint32(r.cqTail); head++ {
		c := r.completions[int(head)&(len(r.completions)-1)]
		r.results[c.userData] = c.result
		atomic.StoreUint32(r.cqHead, head+1)
	}
	return r.results[place] != inFlight
}
