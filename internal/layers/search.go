package layers

import "github.com/freshet/freshet/internal/search"

// probeHits is how many hits show whether a search was a hard one.
const probeHits = 10

// Search leaves in out the min(q.K, Points) nearest live points of all layers.
//
// A q.List of 0 is automatic. Where the first hits are all about equally far, as when a
// query's neighbourhood has been deleted, no slope leads a walk to the nearest. The search is
// then repeated with a much longer list.
func (v *View) Search(q *search.Query, out *search.Results) error {
	if q.List > 0 || q.Exact {
		return v.search(q, out)
	}
	k := q.K
	q.K = max(k, probeHits)
	q.List = search.DefaultList(q.K)
	err := v.search(q, out)
	if err == nil && out.Len() >= probeHits && level(out.At(0).Distance, out.At(probeHits-1).Distance) {
		reads, distances := out.Reads, out.Distances
		q.List += 7 * search.DefaultList(probeHits)
		err = v.search(q, out)
		out.Reads, out.Distances = out.Reads+reads, out.Distances+distances
	}
	q.K, q.List = k, 0
	out.Truncate(k)
	return err
}

// level is false for copies of one point, which a walk has no trouble finding.
func level(nearest, farther float32) bool {
	return nearest != farther && farther-nearest < 0.02*max(farther, -farther)
}

func (v *View) search(q *search.Query, out *search.Results) error {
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
