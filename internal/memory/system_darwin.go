package memory

import "golang.org/x/sys/unix"

func adviseHuge([]byte) {}

// readLimit returns the machine's memory in bytes.
func readLimit() int64 {
	size, _ := unix.SysctlUint64("hw.memsize") // 0 on failure, which callers take as little
	return int64(size)
}
