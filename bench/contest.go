package main

import "fmt"

// searcher runs every query of a dataset. It returns k rows for each, and the time taken.
type searcher interface {
	search(k, effort, threads int) (rows []uint32, seconds float64, err error)
}

// contender is an index in a contest, with its results.
type contender struct {
	Name   string
	Effort int
	Recall float64
	Rates  map[int][]float64 // searches a second, by threads and turn
	Curve  []curvePoint      `json:",omitempty"`

	searcher
}

type curvePoint struct{ Recall, Rate float64 }

// contest compares indexes at equal recall, in interleaved turns.
type contest struct {
	K          int
	Contenders []*contender

	bench *bench
	data  *dataset
}

// turnSeconds is the least that a turn lasts.
const turnSeconds = 0.4

func (c *contest) recall(s searcher, effort int) (float64, error) {
	rows, _, err := s.search(c.K, effort, 2)
	return c.data.recall(c.data.truth, rows, c.K), err
}

// add finds the least effort at which an index reaches the target recall.
func (c *contest) add(name string, s searcher) (*contender, error) {
	effort, err := leastEffort(c.K, targetRecall, func(effort int) (float64, error) { return c.recall(s, effort) })
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	added := &contender{Name: name, Effort: effort, Rates: map[int][]float64{}, searcher: s}
	c.Contenders = append(c.Contenders, added)
	added.Recall, err = c.recall(s, effort)
	return added, err
}

func (c *contest) rate(s searcher, effort, threads int) (float64, error) {
	var total float64
	passes := 0
	for ; total < turnSeconds; passes++ {
		_, seconds, err := s.search(c.K, effort, threads)
		if err != nil {
			return 0, err
		}
		total += seconds
	}
	return float64(passes*c.data.queries.Len()) / total, nil
}

// run gives each contender its turns, and prints its rate beside that of the reference.
func (c *contest) run(turns, threads int, reference *contender) error {
	for turn := range turns {
		for i := range c.Contenders {
			next := c.Contenders[(i+turn)%len(c.Contenders)]
			rate, err := c.rate(next, next.Effort, threads)
			if err != nil {
				return err
			}
			next.Rates[threads] = append(next.Rates[threads], rate)
		}
	}
	c.bench.logf("%d-recall@%d of %.0f%%, %d threads: list, recall, searches/s, ratio to %s", c.K, c.K, 100*targetRecall, threads, reference.Name)
	for _, each := range c.Contenders {
		c.bench.logf("  %-22s %4d  %.2f%%  %-26s %s", each.Name, each.Effort, 100*each.Recall,
			spreadOf(each.Rates[threads]).format(0), ratios(each.Rates[threads], reference.Rates[threads]).format(2))
	}
	return nil
}

// trace measures each contender on one thread, around its effort.
func (c *contest) trace() error {
	for _, factor := range []float64{0.3, 0.55, 1, 2, 4} {
		for _, each := range c.Contenders {
			rows, seconds, err := each.search(c.K, max(int(factor*float64(each.Effort)), c.K), 1)
			if err != nil {
				return err
			}
			each.Curve = append(each.Curve, curvePoint{c.data.recall(c.data.truth, rows, c.K), float64(c.data.queries.Len()) / seconds})
		}
	}
	return nil
}
