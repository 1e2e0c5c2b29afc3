package memory

import "golang.org/x/sys/unix"

func adviseHuge([]byte) {}

// Limit returns the machine's memory in bytes.
func Limit() int64 {
	size, _ := unix.SysctlUint64("hw.memsize") // 0 on failure, which callers take as little
	return int64(size)
}
