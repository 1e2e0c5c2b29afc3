package disk

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// openDirect returns nil where the file system refuses O_DIRECT.
func openDirect(path string) (*os.File, error) {
	f, err := os.OpenFile(path, os.O_RDONLY|unix.O_DIRECT, 0)
	if errors.Is(err, unix.EINVAL) {
		return nil, nil
	}
	return f, err
}
