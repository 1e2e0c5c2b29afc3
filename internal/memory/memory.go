// Package memory allocates the large arrays that searches read at random, on huge pages
// where the system has them, and keeps the process within its budget.
package memory

import (
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Bytes views a slice of numbers as its bytes. Files hold such views, which is why Freshet
// builds only for little-endian machines.
func Bytes[T byte | uint32 | uint64 | float32](s []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(s))), len(s)*int(unsafe.Sizeof(s[0])))
}

// Enlarge returns a copy of old with length n, on huge pages if it can fill some.
func Enlarge[T byte | uint32](old []T, n int) []T {
	s := make([]T, n)
	adviseHuge(Bytes(s))
	copy(s, old)
	return s
}

// Aligned returns size bytes that start at a multiple of align, a power of two.
func Aligned(size, align int) []byte {
	b := make([]byte, size+align)
	skip := int(-uintptr(unsafe.Pointer(&b[0]))) & (align - 1)
	return b[skip : skip+size : skip+size]
}

// Reserve returns memory outside the Go heap, where it does not raise the collector's
// target and goes back to the system at Release.
func Reserve(size int) ([]byte, error) {
	b, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		return nil, fmt.Errorf("reserve %d bytes of memory: %w", size, err)
	}
	adviseHuge(b)
	account(size)
	shrinkHeap()
	return b, nil
}

// Release frees a result of Reserve. It accepts nil.
func Release(b []byte) {
	if b != nil {
		_ = unix.Munmap(b) // fails only for a slice that is no mapping
		account(-len(b))
	}
}

// Resize returns s with length n and any contents, and allocates only to grow.
func Resize[T any](s []T, n int) []T {
	if cap(s) < n {
		return make([]T, n, max(n, 2*cap(s)))
	}
	return s[:n]
}

// Uint32s undoes Bytes, for bytes that are aligned to four.
func Uint32s(b []byte) []uint32 {
	if len(b) < 4 {
		return nil
	}
	return unsafe.Slice((*uint32)(unsafe.Pointer(&b[0])), len(b)/4)
}
