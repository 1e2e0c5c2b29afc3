package memory

import (
	"cmp"
	"errors"
	"math"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"sync"

	"github.com/dustin/go-humanize"
)

// Size is a number of bytes, as people write it.
type Size int64

// UnmarshalText reads such forms as 512MiB, 4Gi and 1.5GB.
func (s *Size) UnmarshalText(text []byte) error {
	if len(text) == 0 {
		return nil
	}
	n, err := humanize.ParseBytes(string(text))
	if err != nil || n == 0 || n > math.MaxInt64/2 {
		return errors.New("it is no size")
	}
	*s = Size(n)
	return nil
}

func (s Size) String() string { return humanize.IBytes(uint64(s)) }

// budget belongs to the process, as the collector does.
var budget struct {
	sync.Mutex
	bytes    int64 // 0 until it is set
	reserved int64
}

var systemLimit = sync.OnceValue(readLimit)

// Budget returns the bytes that the process may use.
func Budget() int64 {
	budget.Lock()
	defer budget.Unlock()
	return cmp.Or(budget.bytes, systemLimit())
}

// SetBudget sets the Budget, or for 0 takes the system's limit, and from then on has the collector
// keep the process within it.
func SetBudget(size Size) {
	budget.Lock()
	budget.bytes = cmp.Or(int64(size), systemLimit())
	budget.Unlock()
	account(0)
}

// account tells the collector of a change in reserved memory, which it cannot see.
func account(bytes int) {
	const program = 32 << 20 // the code, and what else the runtime leaves out
	budget.Lock()
	defer budget.Unlock()
	if budget.reserved += int64(bytes); budget.bytes > 0 && os.Getenv("GOMEMLIMIT") == "" {
		// An index that has outgrown the budget is no reason to collect all the time.
		debug.SetMemoryLimit(max(budget.bytes*19/20-program-budget.reserved, budget.bytes/5))
	}
}

// shrinkHeap brings the heap within a limit that has just fallen. Left alone, the collector
// would act only as the heap is next used, by when the reserved memory has been filled.
func shrinkHeap() {
	held := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	metrics.Read(held)
	if int64(held[0].Value.Uint64()-held[1].Value.Uint64()) > debug.SetMemoryLimit(-1) {
		debug.FreeOSMemory()
	}
}
