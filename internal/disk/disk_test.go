package disk

import (
	"bytes"
	"math/rand/v2"
	"os"
	"testing"

	"github.com/freshet/freshet/internal/vfs"
)

func TestQueueReadsWithAndWithoutTheRing(t *testing.T) {
	dir, data := vfs.Disk(t.TempDir()), make([]byte, 64*PageSize)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	if err := os.WriteFile(dir.Path("pages"), data, 0o644); err != nil {
		t.Fatal(err)
	}
	opened, err := dir.Open("pages")
	if err != nil {
		t.Fatal(err)
	}
	defer opened.Close()
	f, err := Open(opened, Direct)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	for _, f.ring = range []bool{f.ring, false} {
		t.Log(f.Access())
		var queue Queue
		r := rand.New(rand.NewPCG(1, 0))
		for range 30 {
			size, offsets := PageSize<<r.IntN(2), []int(nil)
			queue.Reset(f, size) // with reads of the last round in flight
			for range 100 {
				if len(offsets) == 0 || len(offsets) < MaxQueue && r.IntN(3) > 0 {
					offsets = append(offsets, r.IntN(63)*PageSize)
					queue.Add(int64(offsets[len(offsets)-1]))
					continue
				}
				if got, err := queue.Take(); err != nil || !bytes.Equal(got, data[offsets[0]:][:size]) {
					t.Fatalf("%s: wrong bytes at %d: %v", f.Access(), offsets[0], err)
				}
				offsets = offsets[1:]
			}
		}
		queue.Reset(f, PageSize)
		queue.Add(int64(len(data)))
		if _, err := queue.Take(); err == nil {
			t.Errorf("%s: a read past the end succeeded", f.Access())
		}
	}
}
