package vamana

// ScanBlock is the most slots that Scan passes at a time.
const ScanBlock = 256

// Scan passes every live slot from first up to n to visit, in ascending blocks built in buffer.
func Scan(first, n int, dead DeleteList, buffer *[ScanBlock]uint32, visit func(slots []uint32)) {
	for start := first; start < n; start += ScanBlock {
		slots := buffer[:0]
		for slot := uint32(start); slot < uint32(min(start+ScanBlock, n)); slot++ {
			if !dead.Contains(slot) {
				slots = append(slots, slot)
			}
		}
		visit(slots)
	}
}

// ScanIsCheaper says whether scoring every live node beats walking a graph. To fill its
// list a walk expands about list·total/live nodes, and each costs some 16 scores.
func ScanIsCheaper(live, total, list int) bool {
	return float64(live)*float64(live) <= 16*float64(list)*float64(total)
}

// Detours is how many dead nodes a search may expand before it gives way to a scan.
func Detours(list int) int { return 1024 + 16*list }
