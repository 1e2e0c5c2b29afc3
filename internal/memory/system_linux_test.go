package memory

import (
	"math"
	"runtime"
	"runtime/debug"
	"testing"
	"testing/fstest"
)

func TestTheLimitIsTheLeastOfTheControlGroups(t *testing.T) {
	for _, c := range []struct {
		groups string
		files  map[string]string
		want   int64
	}{
		{"0::/\n", map[string]string{"memory.max": "1000\n"}, 1000},
		{"0::/\n", map[string]string{"memory.max": "max\n"}, math.MaxInt64},
		{"0::/a/b\n", map[string]string{"a/memory.max": "700\n", "a/b/memory.max": "900\n", "c/memory.max": "1\n"}, 700},
		{"5:cpu:/x\n4:memory:/docker/x\n", map[string]string{"memory/memory.limit_in_bytes": "500\n"}, 500},
	} {
		root := fstest.MapFS{"proc/self/cgroup": {Data: []byte(c.groups)}}
		for name, text := range c.files {
			root["sys/fs/cgroup/"+name] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := groupLimit(root); got != c.want {
			t.Errorf("%q with %q: got %d, want %d", c.groups, c.files, got, c.want)
		}
	}
}

func TestReservedMemoryComesOutOfTheHeapsShare(t *testing.T) {
	t.Setenv("GOMEMLIMIT", "")
	SetBudget(1 << 30)
	defer SetBudget(0)
	before := debug.SetMemoryLimit(-1)
	b, err := Reserve(100 << 20)
	if err != nil {
		t.Fatal(err)
	}
	during := debug.SetMemoryLimit(-1)
	Release(b)
	if after := debug.SetMemoryLimit(-1); before >= Budget() || during != before-100<<20 || after != before {
		t.Errorf("the heap's limit went from %d to %d and %d", before, during, after)
	}
}

func TestGarbageGoesBeforeReservedMemoryIsFilled(t *testing.T) {
	t.Setenv("GOMEMLIMIT", "")
	SetBudget(512 << 20)
	defer SetBudget(0)
	runtime.KeepAlive(Enlarge([]byte{}, 256<<20))
	b, err := Reserve(300 << 20)
	if err != nil {
		t.Fatal(err)
	}
	defer Release(b)
	var heap runtime.MemStats
	runtime.ReadMemStats(&heap)
	if held := int64(heap.Sys-heap.HeapReleased) + int64(len(b)); held > Budget() {
		t.Errorf("the process holds %v of a budget of %v", Size(held), Size(Budget()))
	}
}
