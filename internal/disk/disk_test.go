package disk

import (
	"bytes"
	"math/rand/v2"
	"os"
	"testing"

	"github.com/freshet/freshet/internal/vfs"
)

func TestBatchReadsWithAndWithoutTheRing(t *testing.T) {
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
		var batch Batch
		r := rand.New(rand.NewPCG(1, 0))
		for range 100 {
			size, offsets, want := PageSize<<r.IntN(2), make([]int64, 1+r.IntN(MaxBatch)), []byte(nil)
			for i := range offsets {
				offsets[i] = int64(r.IntN(63) * PageSize)
				want = append(want, data[offsets[i]:][:size]...)
			}
			if got, err := batch.Read(f, offsets, size); err != nil || !bytes.Equal(got, want) {
				t.Fatalf("%s: wrong bytes at %v: %v", f.Access(), offsets, err)
			}
		}
		if _, err := batch.Read(f, []int64{0, int64(len(data))}, PageSize); err == nil {
			t.Errorf("%s: a read past the end succeeded", f.Access())
		}
	}
}
