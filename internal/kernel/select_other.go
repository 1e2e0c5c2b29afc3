//go:build !amd64 && !arm64

package kernel

func supported() []Set { return []Set{reference} }

// Prefetch does nothing on this architecture.
func Prefetch(rows *byte, stride int, slots *uint32, n, size int) {}
