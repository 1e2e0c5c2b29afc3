package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"

	"github.com/spf13/cobra"

	"github.com/freshet/freshet/index/fresh"
	"github.com/freshet/freshet/internal/disk"
	"github.com/freshet/freshet/internal/filter"
)

// ranks gives each point two numbers from 0 up: one at random, and one that is low for the points
// farthest from the queries. To that end it keeps only the tenth of the queries nearest the first.
func (d *dataset) ranks() map[string][]int {
	pivot := slices.Clone(d.queries.Row(0))
	distance := func(row []byte) float32 { return d.space.Distance(pivot, row, new([1]float32)) }
	queries := slices.Collect(slices.Chunk(d.queries.Data, d.queries.Stride))
	slices.SortFunc(queries, func(a, b []byte) int { return cmp.Compare(distance(a), distance(b)) })
	d.queries.Data = slices.Concat(queries[:len(queries)/10]...)

	order, away := sequence(0, d.base.Len()), make([]int, d.base.Len())
	slices.SortFunc(order, func(a, b int) int {
		return cmp.Compare(distance(d.base.Row(uint32(b))), distance(d.base.Row(uint32(a))))
	})
	for rank, row := range order {
		away[row] = rank
	}
	return map[string][]int{"random": rand.New(rand.NewPCG(7, 7)).Perm(d.base.Len()), "away": away}
}

// filterRun is the two indexes, and Freshet's once more in direct mode.
type filterRun struct {
	*bench
	data           *dataset
	mapped, direct *reader
	faiss          *peer
}

func (b *bench) filterCommand() *cobra.Command {
	var percents []float64
	cmd := b.command("filter", "Compare filtered searches with Faiss HNSW and an ID selector", func(ctx context.Context, d *dataset) (any, error) {
		ranks := d.ranks()
		d.attributes = func(row int) []byte {
			return fmt.Appendf(nil, `{"random":%d,"away":%d}`, ranks["random"][row], ranks["away"][row])
		}
		ps, err := b.peers(d)
		if err != nil {
			return nil, err
		}
		defer ps.close()
		l, err := openLocal(ctx, d, ps.folder, engineOptions())
		if err != nil {
			return nil, err
		}
		defer l.Close()
		if err := l.insert(ctx, sequence(0, d.base.Len())); err != nil {
			return nil, err
		}
		r := &filterRun{bench: b, data: d}
		var errs [4]error
		_, errs[0] = l.merge(ctx, runtime.GOMAXPROCS(0))
		r.mapped, errs[1] = l.read(disk.Mmap)
		r.direct, errs[2] = l.read(disk.Direct)
		r.faiss, _, errs[3] = ps.built(ctx, "faiss", true)
		if err := errors.Join(errs[:]...); err != nil {
			return nil, err
		}
		defer r.mapped.close()
		defer r.direct.close()
		results := map[string]*contest{}
		for _, field := range []string{"random", "away"} {
			for _, percent := range percents {
				name := fmt.Sprintf("%s %g%%", field, percent)
				if results[name], err = r.compare(ctx, name, field, ranks[field], int(percent/100*float64(d.base.Len()))); err != nil {
					return nil, err
				}
			}
		}
		return results, nil
	})
	cmd.Flags().Float64SliceVar(&percents, "percents", []float64{0.01, 0.1, 1, 10, 50, 100}, "of the points that pass")
	return cmd
}

func (r *filterRun) compare(ctx context.Context, name, field string, ranks []int, passing int) (c *contest, err error) {
	var allowed []int
	failing := new(fresh.DeleteList)
	for row, rank := range ranks {
		if rank < passing {
			allowed = append(allowed, row)
		} else {
			failing.Add(uint32(row))
		}
	}
	var errs [3]error
	r.mapped.filter, errs[0] = filter.Parse(fmt.Appendf(nil, `{%q: {"$lt": %d}}`, field, passing))
	r.data.truth, errs[1] = r.data.exactTruth(ctx, failing)
	_, errs[2] = r.faiss.change("allow", allowed)
	if r.direct.filter = r.mapped.filter; errors.Join(errs[:]...) != nil {
		return nil, errors.Join(errs[:]...)
	}
	c = &contest{K: 10, bench: r.bench, data: r.data}
	inRAM, err1 := c.recall(r.mapped, 0)
	onDisk, err2 := c.recall(r.direct, 0)
	ours, err3 := c.add(asLTI, r.mapped)
	if err := errors.Join(err1, err2, err3); err != nil {
		return nil, err
	}
	r.logf("%s: with the defaults, recall %.1f%% in RAM, and %.1f%% in %.0f reads from disk", name, 100*inRAM, 100*onDisk, r.direct.reads)
	if _, err := c.add("faiss", r.faiss); errors.Is(err, errOutOfReach) {
		r.logf("  %v", err)
	} else if err != nil {
		return nil, err
	}
	return c, c.run(3, 1, ours)
}
