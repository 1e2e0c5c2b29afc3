package disk

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

func openDirect(path string) (*os.File, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	_, _ = unix.FcntlInt(f.Fd(), unix.F_NOCACHE, 1) // reads work without it
	return f, nil
}

// macOS has no io_uring.
type ring struct{}

func ringWorks() bool                     { return false }
func newRing() (*ring, error)             { return nil, errors.ErrUnsupported }
func (*ring) add(int, int, int64, []byte) {}
func (*ring) await(int) (int, bool)       { return 0, false }
