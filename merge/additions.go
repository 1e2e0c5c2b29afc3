package merge

import (
	"github.com/freshet/freshet/index/ssd"
	"github.com/freshet/freshet/internal/points"
	"github.com/freshet/freshet/internal/vector"
)

// additions are the live points of all the TempIndexes, in one table.
type additions struct {
	table     *points.Table
	rows      vector.Matrix
	origins   []origin   // by place in table
	places    [][]uint32 // by TempIndex and slot; ssd.Gone for the dead
	longestID int
}

type origin struct{ temp, slot uint32 }

func gather(in Input) *additions {
	a := &additions{table: points.NewTable(in.Space)}
	live := 0
	for _, temp := range in.Temps {
		live += temp.Index.Len() - temp.Dead.Len()
	}
	a.table.Expect(live)
	a.origins = make([]origin, 0, live)
	for t, temp := range in.Temps {
		source := temp.Index.Points()
		rows, places := source.Rows(), make([]uint32, temp.Index.Len())
		for slot := range uint32(len(places)) {
			if temp.Dead.Contains(slot) {
				places[slot] = ssd.Gone
				continue
			}
			record := source.Record(slot)
			places[slot] = a.table.Append(rows.Row(slot), record)
			a.origins = append(a.origins, origin{uint32(t), slot})
			a.longestID = max(a.longestID, len(record.ID))
		}
		a.places = append(a.places, places)
	}
	a.rows = a.table.Rows()
	return a
}
