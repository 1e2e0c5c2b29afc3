package parallel

import (
	"runtime"

	"golang.org/x/sys/unix"
)

// giveWay lowers the priority of the calling goroutine. Its thread ends with it, so no other inherits that.
func giveWay() {
	runtime.LockOSThread()
	_ = unix.SchedSetAttr(0, &unix.SchedAttr{Policy: unix.SCHED_BATCH}, 0) // a sandbox may forbid it
}
