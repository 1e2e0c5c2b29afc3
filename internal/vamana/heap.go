package vamana

// heap has its nearest candidate first. container/heap would allocate for each one.
type heap []Candidate

func (h *heap) push(c Candidate) {
	items := append(*h, c)
	at := len(items) - 1
	for ; at > 0 && items[(at-1)/2].Distance > c.Distance; at = (at - 1) / 2 {
		items[at] = items[(at-1)/2]
	}
	items[at], *h = c, items
}

func (h *heap) pop() {
	items := *h
	last, at := len(items)-1, 0
	for child := 1; child < last; at, child = child, 2*child+1 {
		if child+1 < last && items[child+1].Distance < items[child].Distance {
			child++
		}
		if items[child].Distance >= items[last].Distance {
			break
		}
		items[at] = items[child]
	}
	items[at], *h = items[last], items[:last]
}
