package disk

import (
	"errors"
	"runtime"
	"sync"
	"sync/atomic"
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

// ring is an io_uring instance that is empty between calls to read.
type ring struct {
	fd                     uintptr
	sqTail, cqHead, cqTail *uint32
	submissions            []submission
	completions            []completion
}

// ringWorks is false on old kernels and under the seccomp profile of most containers.
var ringWorks = sync.OnceValue(func() bool {
	_, err := newRing()
	return err == nil
})

func newRing() (*ring, error) {
	var p ringParams
	fd, _, errno := unix.Syscall(unix.SYS_IO_URING_SETUP, MaxBatch, uintptr(unsafe.Pointer(&p)), 0)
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

// abandoned keeps alive the buffers of broken rings, to which the kernel may yet write.
var abandoned sync.Map

// read waits for all its reads, and sets done for those that were whole. If it returns
// false, neither the ring nor the buffer may be used again.
func (r *ring) read(fd int, buffer []byte, offsets []int64, size int, done []bool) bool {
	defer runtime.KeepAlive(r)
	tail := atomic.LoadUint32(r.sqTail)
	for i, offset := range offsets {
		r.submissions[int(tail)&(len(r.submissions)-1)] = submission{
			opcode: opRead, fd: int32(fd), offset: uint64(offset), length: uint32(size), userData: uint64(i),
			address: uint64(uintptr(unsafe.Pointer(&buffer[i*size]))),
		}
		tail++
	}
	atomic.StoreUint32(r.sqTail, tail)

	for unsent, waiting := len(offsets), len(offsets); waiting > 0; {
		awaited := waiting
		if unsent > 0 {
			awaited = 0
		}
		sent, _, errno := unix.Syscall6(unix.SYS_IO_URING_ENTER, r.fd, uintptr(unsent), uintptr(awaited), enterGetEvents, 0, 0)
		if errno == 0 {
			unsent -= int(sent)
		} else if errno != unix.EINTR {
			abandoned.Store(&buffer[0], nil)
			return false
		}
		if awaited == 0 {
			// Go leaves a processor to a thread in a system call for longer than a read takes,
			// so other searches must get their own reads under way before this one waits.
			runtime.Gosched()
		}
		head := atomic.LoadUint32(r.cqHead)
		for ; head != atomic.LoadUint32(r.cqTail); head++ {
			c := r.completions[int(head)&(len(r.completions)-1)]
			done[c.userData] = int(c.result) == size
			waiting--
		}
		atomic.StoreUint32(r.cqHead, head)
	}
	return true
}
