package main

import (
	"context"
	"fmt"
	"maps"
	"math"
	"os"
	"runtime"
	"slices"
	"strconv"

	"github.com/spf13/cobra"
	"go.yaml.in/yaml/v3"

	"github.com/freshet/freshet/index/fresh"
	"github.com/freshet/freshet/internal/disk"
)

// step is one entry of a streaming runbook of big-ann-benchmarks. A replace gives the tags, which
// are Freshet's IDs, the vectors of other rows.
type step struct {
	Operation  string
	Start, End int
	TagsStart  int `yaml:"tags_start"`
	TagsEnd    int `yaml:"tags_end"`
	RowsStart  int `yaml:"ids_start"`
	RowsEnd    int `yaml:"ids_end"`
}

func readRunbook(path, entry string, points int) (steps []step, err error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var book map[string]map[string]yaml.Node
	if err := yaml.Unmarshal(text, &book); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	names := slices.Sorted(maps.Keys(book))
	if entry == "" && len(names) == 1 {
		entry = names[0]
	}
	for i := 1; ; i++ {
		node, ok := book[entry][strconv.Itoa(i)]
		if !ok {
			break
		}
		var s step
		if err := node.Decode(&s); err != nil {
			return nil, fmt.Errorf("%s: step %d: %w", path, i, err)
		}
		if s.Operation != "replace" {
			s.TagsStart, s.TagsEnd, s.RowsStart, s.RowsEnd = s.Start, s.End, s.Start, s.End
		}
		if size := s.TagsEnd - s.TagsStart; !slices.Contains([]string{"insert", "delete", "replace", "search"}, s.Operation) ||
			size < 0 || size != s.RowsEnd-s.RowsStart || min(s.TagsStart, s.RowsStart) < 0 || max(s.TagsEnd, s.RowsEnd) > points {
			return nil, fmt.Errorf("%s: step %d is no insert, delete, replace or search within %d points", path, i, points)
		}
		steps = append(steps, s)
	}
	if !slices.ContainsFunc(steps, func(s step) bool { return s.Operation == "search" }) {
		return nil, fmt.Errorf("%s has no search under %q; give --entry as one of %q", path, entry, names)
	}
	return steps, nil
}

// runbookRun takes Freshet and DiskANN's in-memory index through the same steps.
type runbookRun struct {
	data  *dataset
	local *local
	peer  *peer
	rowOf []uint32 // by tag

	// By list: the recall of each search step, and the time of all.
	Freshet, Peer map[int]*runbookScore
}

type runbookScore struct {
	Recalls []float64
	Seconds float64
}

func (b *bench) runbookCommand() *cobra.Command {
	var path, entry string
	var clusters, mergeChanges, peerList int
	var lists []int
	cmd := b.command("runbook", "Run a streaming runbook of big-ann-benchmarks, beside DiskANN in memory", func(ctx context.Context, d *dataset) (any, error) {
		steps, err := readRunbook(path, entry, d.base.Len())
		if err != nil {
			return nil, err
		}
		d.cluster(sequence(0, d.base.Len()), clusters)
		ps, err := b.peers(d)
		if err != nil {
			return nil, err
		}
		defer ps.close()
		r := &runbookRun{data: d, rowOf: slices.Repeat([]uint32{math.MaxUint32}, d.base.Len()), Freshet: map[int]*runbookScore{}, Peer: map[int]*runbookScore{peerList: {}}}
		for _, list := range lists {
			r.Freshet[list] = new(runbookScore)
		}
		options := engineOptions()
		options.TempPoints, options.MergeChanges = 0, mergeChanges
		if r.local, err = openLocal(ctx, d, ps.folder, options); err != nil {
			return nil, err
		}
		defer r.local.Close()
		if r.peer, err = ps.start(ctx, "diskann-memory"); err == nil {
			_, err = r.peer.do(map[string]any{"do": "create"})
		}
		for i := 0; err == nil && i < len(steps); i++ {
			err = r.take(ctx, steps[i])
		}
		if err != nil {
			return nil, err
		}
		theirs := r.Peer[peerList]
		b.logf("DiskANN, list %d: mean recall@10 %.2f%%, least %.2f%%", peerList, 100*mean(theirs.Recalls), 100*slices.Min(theirs.Recalls))
		for _, list := range lists {
			ours := r.Freshet[list]
			b.logf("Freshet, list %d: mean recall@10 %.2f%%, least %.2f%%, last %.2f%%, in %.2f of DiskANN's search time; %d merges", list,
				100*mean(ours.Recalls), 100*slices.Min(ours.Recalls), 100*ours.Recalls[len(ours.Recalls)-1], ours.Seconds/theirs.Seconds, r.local.Next.Merges)
		}
		return r, nil
	})
	flags := cmd.Flags()
	flags.StringVar(&path, "file", "bench/runbooks/sliding-window.yaml", "the runbook")
	flags.StringVar(&entry, "entry", "", "which of its data sets' steps to run, if it has several")
	flags.IntVar(&clusters, "clusters", 1, "first order the points as this many equal clusters, a power of two")
	flags.IntVar(&mergeChanges, "merge-changes", 0, "as FRESHET_MERGE_CHANGES")
	flags.IntVar(&peerList, "peer-list", 20, "DiskANN's search list")
	flags.IntSliceVar(&lists, "lists", []int{10, 14, 20, 28, 40}, "Freshet's search lists")
	return cmd
}

func (r *runbookRun) take(ctx context.Context, s step) (err error) {
	if s.Operation == "search" {
		return r.search(ctx)
	}
	tags, rows := sequence(s.TagsStart, s.TagsEnd), sequence(s.RowsStart, s.RowsEnd)
	if s.Operation == "delete" {
		rows = nil
	}
	var replaced []int
	for i, tag := range tags {
		if r.rowOf[tag] != math.MaxUint32 {
			replaced = append(replaced, tag)
		}
		if r.rowOf[tag] = math.MaxUint32; rows != nil {
			r.rowOf[tag] = uint32(rows[i])
		}
	}
	if len(replaced) > 0 {
		_, err = r.peer.change("delete", replaced)
	}
	if err == nil && len(rows) > 0 {
		_, err = r.peer.change("insert", tags, rows)
	}
	if err == nil {
		err = r.local.apply(ctx, tags, rows)
	}
	if err == nil && r.local.MergeDue() {
		_, err = r.local.merge(ctx, runtime.GOMAXPROCS(0))
	}
	return err
}

func (r *runbookRun) search(ctx context.Context) error {
	present, absent := make([]bool, len(r.rowOf)+1), new(fresh.DeleteList)
	for _, row := range r.rowOf {
		present[min(int(row), len(r.rowOf))] = true
	}
	for row := range r.rowOf {
		if !present[row] {
			absent.Add(uint32(row))
		}
	}
	t, err := r.data.exactTruth(ctx, absent)
	if err != nil {
		return err
	}
	ours, err := r.local.read(disk.Mmap)
	if err != nil {
		return err
	}
	defer ours.close()
	for s, scores := range map[searcher]map[int]*runbookScore{ours: r.Freshet, r.peer: r.Peer} {
		for list, score := range scores {
			tags, seconds, err := s.search(10, list, 1)
			if err != nil {
				return err
			}
			for i, tag := range tags {
				if int(tag) < len(r.rowOf) {
					tags[i] = r.rowOf[tag]
				}
			}
			score.Recalls, score.Seconds = append(score.Recalls, r.data.recall(t, tags, 10)), score.Seconds+seconds
		}
	}
	return nil
}
