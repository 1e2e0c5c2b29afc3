package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"runtime"
	"time"

	"github.com/spf13/cobra"

	"github.com/freshet/freshet/internal/disk"
)

// churned is an index that can lose points and get them back.
type churned interface {
	cycle(ctx context.Context, rows []int) error
	// searcher is valid until done is called.
	searcher() (s searcher, done func(), err error)
}

// churnRun is recall at fixed lists, those that gave the fresh build 95%.
type churnRun struct {
	Index   string
	Percent float64
	Efforts map[int]int       // by k
	Cycles  []int             // at which recall was measured
	Recalls map[int][]float64 // by k
}

func (b *bench) churnCommand() *cobra.Command {
	var names []string
	var percents []float64
	var cycles int
	cmd := b.command("churn", "Follow recall through cycles of deleting and reinserting points", func(ctx context.Context, d *dataset) (any, error) {
		var runs []*churnRun
		for _, name := range names {
			for _, percent := range percents {
				run := &churnRun{Index: name, Percent: percent, Efforts: map[int]int{}, Recalls: map[int][]float64{}}
				if err := b.churn(ctx, d, run, cycles); err != nil {
					return nil, err
				}
				runs = append(runs, run)
			}
		}
		return runs, nil
	})
	cmd.Flags().StringSliceVar(&names, "indexes", []string{"temp", "lti"},
		"temp, lti, lti-full-repair; or the paper's controls: alpha-1.2, alpha-1, policy-a, policy-b")
	cmd.Flags().Float64SliceVar(&percents, "percents", []float64{5, 10, 50}, "of the points in a cycle")
	cmd.Flags().IntVar(&cycles, "cycles", 50, "how many")
	return cmd
}

func (b *bench) churn(ctx context.Context, d *dataset, run *churnRun, cycles int) error {
	dir, remove, err := b.scratch()
	if err != nil {
		return err
	}
	defer remove()
	var index churned
	if index = newControl(d, run.Index); index == nil {
		options := engineOptions()
		options.FullRepair = run.Index == "lti-full-repair"
		if run.Index != "temp" && run.Index != "lti" && !options.FullRepair {
			return fmt.Errorf("there is no index %q", run.Index)
		}
		l, err := openLocal(ctx, d, dir, options)
		if err != nil {
			return err
		}
		defer l.Close()
		index = &churnedEngine{l, run.Index != "temp"}
	}
	random, rows, start := rand.New(rand.NewPCG(3, 3)), sequence(0, d.base.Len()), time.Now()
	for cycle := 0; cycle <= cycles; cycle++ {
		if err := index.cycle(ctx, rows); err != nil {
			return err
		}
		if cycle%5 == 0 || cycle == cycles {
			if err := run.measure(d, index, cycle); err != nil {
				return err
			}
		}
		rows = random.Perm(d.base.Len())[:int(run.Percent/100*float64(d.base.Len()))]
	}
	line := ""
	for _, k := range churnKs {
		recalls := run.Recalls[k]
		line += fmt.Sprintf("  k=%d: %.2f%% %+.2f", k, 100*recalls[0], 100*(recalls[len(recalls)-1]-recalls[0]))
	}
	b.logf("%s, %d cycles of %g%%, %.0f s:%s", run.Index, cycles, run.Percent, time.Since(start).Seconds(), line)
	return nil
}

var churnKs = []int{1, 10, 100}

func (run *churnRun) measure(d *dataset, index churned, cycle int) error {
	s, done, err := index.searcher()
	if err != nil {
		return err
	}
	defer done()
	run.Cycles = append(run.Cycles, cycle)
	for _, k := range churnKs {
		c := &contest{K: k, data: d}
		if cycle == 0 {
			if run.Efforts[k], err = leastEffort(k, targetRecall, func(effort int) (float64, error) { return c.recall(s, effort) }); err != nil {
				return err
			}
		}
		recall, err := c.recall(s, run.Efforts[k])
		if err != nil {
			return err
		}
		run.Recalls[k] = append(run.Recalls[k], recall)
	}
	return nil
}

// churnedEngine is one TempIndex, or an LTI that starts as a static build.
type churnedEngine struct {
	*local
	merges bool
}

func (e *churnedEngine) cycle(ctx context.Context, rows []int) error {
	threads := runtime.GOMAXPROCS(0)
	if !e.merges && len(e.Temps) > 0 {
		// As in the paper, all of a cycle's deletes are consolidated at once.
		temp := &e.Temps[0]
		for _, row := range rows {
			slot, _ := temp.Table.Find(e.data.record(row).ID, temp.Len)
			temp.Dead.Add(slot)
		}
		if err := temp.Graph.Consolidate(ctx, temp.Dead, threads); err != nil {
			return err
		}
	}
	err := e.insert(ctx, rows) // which deletes the points that it replaces
	if err == nil && e.merges {
		_, err = e.merge(ctx, threads)
	}
	return err
}

func (e *churnedEngine) searcher() (searcher, func(), error) {
	if !e.merges {
		e.Temps[0].Graph.Connect(e.Temps[0].Dead) // as a snapshot does
		return &reader{View: e.View, data: e.data}, func() {}, nil
	}
	r, err := e.read(disk.Mmap)
	return r, func() { r.close() }, err
}
