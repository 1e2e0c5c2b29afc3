package vamana

import "math/bits"

// ScanBlock is the most slots that Scan passes at a time.
const ScanBlock = 256

// Scan passes every live slot from first up to n to visit, in ascending blocks built in buffer.
func Scan(first, n int, dead DeleteList, buffer *[ScanBlock]uint32, visit func(slots []uint32)) {
	slots := buffer[:0]
	for base := first &^ 63; base < n; base += 64 {
		live := ^dead.Word(uint32(base/64)) & (1<<min(n-base, 64) - 1) &^ (1<<max(first-base, 0) - 1)
		for ; live != 0; live &= live - 1 {
			slots = append(slots, uint32(base+bits.TrailingZeros64(live)))
		}
		if len(slots) > ScanBlock-64 || base+64 >= n {
			visit(slots)
			slots = slots[:0]
		}
	}
}

// Cost is what it takes to expand a node, in rows scanned.
type Cost int

// The costs.
const (
	InMemory Cost = 100
	OnDisk   Cost = 2000
)

// Plan chooses between a walk and a scan of the live nodes. To fill its list a walk passes
// through dead ones in proportion. If they crowd around the query it passes many more, so it
// gets as many detours as cost what the scan does, and then gives way.
func (c Cost) Plan(live, total, list int) (walk bool, detours int) {
	expected := float64(list) * float64(total-live) / float64(max(live, 1))
	return float64(live) > 16*float64(list)+float64(c)*expected, int(1.5*expected) + live/int(c) + list/2
}
