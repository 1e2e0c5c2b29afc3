package disk

import (
	"sync"

	"github.com/freshet/freshet/internal/memory"
)

// MaxQueue is the most reads in a Queue.
const MaxQueue = 16

// Queue is one goroutine's means to have several reads in flight, and to work on the first while
// the others are under way. The zero value is ready, and its resources are freed when it is
// collected.
type Queue struct {
	file *File
	size int
	ring *ring

	// Read n has the place n % MaxQueue.
	added, taken int
	offsets      [MaxQueue]int64
	buffers      [MaxQueue][]byte
}

// Reset drops any reads that are left, and prepares for reads of size bytes from f.
func (q *Queue) Reset(f *File, size int) {
	for q.Len() > 0 {
		q.await()
	}
	if q.file, q.size = f, size; f != nil && f.ring && q.ring == nil {
		q.ring, _ = newRing() // out of descriptors or locked memory: pread will do
	}
}

// Len returns the number of reads that were added and not yet taken.
func (q *Queue) Len() int { return q.added - q.taken }

// Add queues a read, which starts by the next Take. Sizes and offsets must be aligned to PageSize.
func (q *Queue) Add(offset int64) {
	place := q.added % MaxQueue
	q.added++
	q.offsets[place] = offset
	if len(q.buffers[place]) != q.size {
		q.buffers[place] = memory.Aligned(q.size, PageSize)
	}
	if q.ring != nil && q.file.ring {
		q.ring.add(place, q.file.fd, offset, q.buffers[place])
	}
}

// Take returns the bytes of the oldest read, valid until the next call of any method.
func (q *Queue) Take() ([]byte, error) {
	place, whole := q.await()
	if whole {
		return q.buffers[place], nil
	}
	// pread also repeats whatever failed or fell short on the ring, and names the error.
	return q.buffers[place], q.file.ReadAt(q.buffers[place], q.offsets[place])
}

// await takes the oldest read, and says whether the ring has done it.
func (q *Queue) await() (place int, whole bool) {
	place = q.taken % MaxQueue
	q.taken++
	if q.ring == nil || !q.file.ring {
		return place, false
	}
	n, ok := q.ring.await(place)
	if !ok {
		q.ring = nil
		for i, buffer := range q.buffers {
			abandoned.Store(&buffer, nil)
			q.buffers[i] = memory.Aligned(q.size, PageSize)
		}
	}
	return place, n == q.size
}

// abandoned keeps alive the buffers of broken rings, to which the kernel may yet write.
var abandoned sync.Map
