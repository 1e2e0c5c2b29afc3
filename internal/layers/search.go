package layers

import "github.com/freshet/freshet/internal/search"

// Search leaves in out the min(q.K, Points) nearest live points of all layers.
func (v *View) Search(q *search.Query, out *search.Results) error {
	out.Reset(q.K)
	for i := range v.Temps {
		temp := &v.Temps[i]
		out.Layer = i
		linked := temp.Linked()
		if linked > 0 {
			temp.Graph.Search(q, temp.Dead, out)
		}
		if linked < temp.Len {
			rows := temp.Table.Rows()
			out.Scan(q.Row, &rows, linked, temp.Len, temp.Dead)
		}
	}
	if v.LTI == nil {
		return nil
	}
	out.Layer = InLTI
	return v.LTI.Search(q, v.LTIDead, out)
}
