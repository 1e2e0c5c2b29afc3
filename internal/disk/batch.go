package disk

import "github.com/freshet/freshet/internal/memory"

// MaxBatch is the most reads in a batch.
const MaxBatch = 32

// Batch is one goroutine's means to read several blocks at once. The zero value is ready,
// and its resources are freed when it is collected.
type Batch struct {
	buffer []byte
	ring   *ring
	done   [MaxBatch]bool
}

// Read reads size bytes at each offset, and returns them end to end, valid until the next
// call. Sizes and offsets must be aligned to PageSize.
func (b *Batch) Read(f *File, offsets []int64, size int) ([]byte, error) {
	total := len(offsets) * size
	if total > len(b.buffer) {
		b.buffer = memory.Aligned(total, PageSize)
	}
	done := b.done[:len(offsets)]
	clear(done)
	if f.ring && len(offsets) > 0 {
		if b.ring == nil {
			b.ring, _ = newRing() // out of descriptors or locked memory: pread will do
		}
		if b.ring != nil && !b.ring.read(f.fd, b.buffer, offsets, size, done) {
			b.ring, b.buffer = nil, memory.Aligned(total, PageSize)
			clear(done)
		}
	}
	// pread also repeats whatever failed or fell short on the ring, and names the error.
	for i, offset := range offsets {
		if !done[i] {
			if err := f.ReadAt(b.buffer[i*size:][:size], offset); err != nil {
				return nil, err
			}
		}
	}
	return b.buffer[:total], nil
}
