package engine_test

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/freshet/freshet/internal/check"
	"github.com/freshet/freshet/internal/engine"
	"github.com/freshet/freshet/internal/fixture"
	"github.com/freshet/freshet/internal/layers"
	"github.com/freshet/freshet/internal/manifest"
	"github.com/freshet/freshet/internal/points"
	"github.com/freshet/freshet/internal/search"
	"github.com/freshet/freshet/internal/vamana"
	"github.com/freshet/freshet/internal/vector"
	"github.com/freshet/freshet/internal/vfs/crashfs"
	"github.com/freshet/freshet/offsets"
)

var (
	crashes   = flag.Int("crashes", 300, "power losses to simulate")
	firstSeed = flag.Uint64("seed", 1, "seed of the first simulation")
)

const crashesPerSeed = 25

var errPowerOff = errors.New("the power is off")

func init() { slog.SetDefault(slog.New(slog.DiscardHandler)) }

// simulation runs an engine over a disk that fails, against the log that it follows.
type simulation struct {
	random  *rand.Rand
	space   *vector.Space
	options engine.Options
	ids     int
	ignore  func(crashfs.Op, string) bool

	log     [][]points.Change // by partition
	durable offsets.Positions // of the last snapshot that reported success
	dir     *crashfs.Dir
	found   *crashfs.Dir // after the power has gone
	engine  *engine.Engine
	merge   *engine.Merge
	ran     bool
	reader  layers.Loader // follows the snapshots as a query process does
	hit     map[crashfs.Op]int
}

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

func newSimulation(seed uint64) *simulation {
	r := rand.New(rand.NewPCG(seed, 0))
	return &simulation{
		random: r, dir: new(crashfs.Dir), log: make([][]points.Change, pick(r, 1, 3)), ids: pick(r, 5, 100, 900), hit: map[crashfs.Op]int{},
		space: fixture.Space(pick(r, 3, 7, 20), pick(r, vector.L2, vector.Cosine, vector.Dot), pick(r, vector.Float32, vector.Float16, vector.Uint8, vector.Int8)),
		options: engine.Options{
			Graph:   vamana.Params{Degree: pick(r, 4, 12), BuildList: 12, Alpha: 1.2},
			Threads: 1, TempPoints: pick(r, 40, 300, 5000), MergeChanges: 1 << 30, FullRepair: r.IntN(4) == 0,
		},
	}
}

// event returns a record of the log, which it extends as needed.
func (s *simulation) event(partition int, offset int64) points.Change {
	if int(offset) == len(s.log[partition]) {
		r := s.random
		c := points.Change{Offset: offset}
		c.ID, c.Version = fixture.ID(r.IntN(s.ids)*len(s.log)+partition), points.Version{Time: offset / 4, Partition: int32(partition)}
		if deleting := offset/400%3 == 2; r.IntN(10) > 1 != deleting {
			c.Row = fixture.Word(s.space, r.IntN(pick(r, 3, 9000, 9000)))
			c.Attributes = []byte(pick(r, "", fmt.Sprintf(`{"offset":%d}`, offset)))
		}
		s.log[partition] = append(s.log[partition], c)
	}
	return s.log[partition][offset]
}

// replay is the promise: the log from its start, into a plain map.
func (s *simulation) replay(positions offsets.Positions) map[string]points.Change {
	model := map[string]points.Change{}
	for partition, p := range positions {
		for _, c := range s.log[partition][:p.Next] {
			if model[string(c.ID)] = c; c.Row == nil {
				delete(model, string(c.ID))
			}
		}
	}
	return model
}

// life runs from recovery until the power goes, and then checks what is left.
func (s *simulation) life() error {
	left, faulty := s.random.IntN(pick(s.random, 12, 60, 250)), s.random.IntN(3) == 0
	s.found, s.merge, s.dir.Ignore = nil, nil, s.ignore
	s.dir.Before = func(op crashfs.Op, _ string) error {
		if left--; left == -1 {
			s.found = s.dir.Crash(s.random)
			s.hit[op]++
		}
		if left < 0 {
			return errPowerOff
		}
		if faulty && s.random.IntN(25) == 0 {
			return pick(s.random, syscall.ENOSPC, syscall.EIO)
		}
		return nil
	}
	s.reader = layers.Loader{Dir: s.dir}
	defer s.reader.Close()
	for s.engine = nil; s.found == nil; {
		step := s.step
		if s.engine == nil {
			step = s.recover
		}
		if err := step(); err != nil && !errors.Is(err, errPowerOff) && !errors.Is(err, syscall.ENOSPC) && !errors.Is(err, syscall.EIO) {
			return err
		}
	}
	if s.engine != nil {
		s.engine.Close()
	}
	s.dir = s.found
	return s.verifyDisk()
}

func (s *simulation) recover() error {
	m, err := manifest.Read(s.dir)
	if errors.Is(err, fs.ErrNotExist) {
		m, err = manifest.New("vectors", offsets.Shard{Count: 1}, s.space.Schema), manifest.Absent(s.dir)
		m.Positions = make(offsets.Positions, len(s.log))
	}
	if err == nil {
		s.merge = nil
		s.engine, err = engine.Open(context.Background(), s.dir, m, s.options)
	}
	return err
}

func (s *simulation) step() error {
	e := s.engine
	switch n := s.random.IntN(20); {
	case n < 8:
		positions := slices.Clone(e.Next.Positions)
		changes := make([]points.Change, s.random.IntN(pick(s.random, 4, 40, 300)))
		for i := range changes {
			p := s.random.IntN(len(s.log))
			changes[i] = s.event(p, positions[p].Next)
			positions[p] = offsets.Position{Next: positions[p].Next + 1, Time: changes[i].Version.Time}
		}
		e.Next.Positions = positions
		return e.Apply(context.Background(), changes)
	case n < 12:
		e.Forget(e.Next.Positions, nil)
		err := e.Snapshot()
		if err == nil {
			s.durable = e.Next.Positions
		}
		return err
	case n < 17:
		return s.stepMerge()
	case n < 19:
		return s.verifySearch()
	}
	// The process dies and the machine does not, so what was never synced is still to be seen.
	e.Close()
	s.engine = nil
	return nil
}

func (s *simulation) stepMerge() error {
	switch {
	case s.merge == nil:
		s.merge, s.ran = s.engine.StartMerge(), false
	case !s.ran:
		s.merge.Run(context.Background(), 1, nil)
		s.ran = true
	default:
		s.merge = nil
		return s.engine.FinishMerge()
	}
	return nil
}

func (s *simulation) verifySearch() error {
	m, stack, err := s.reader.LoadCurrent(context.Background())
	if err != nil {
		return err
	}
	defer stack.LTI.Release()
	model := s.replay(m.Positions)
	query := search.Query{Row: fixture.Word(s.space, s.random.IntN(9000)), K: pick(s.random, 1, 10, 2000), Exact: s.random.IntN(2) == 0}
	query.List = query.K
	var results search.Results
	if err := stack.Search(&query, &results); err != nil {
		return err
	}
	if stack.Points() != len(model) || results.Len() != min(query.K, len(model)) {
		return fmt.Errorf("%d hits for k = %d from %d points; the log leaves %d", results.Len(), query.K, stack.Points(), len(model))
	}
	rows := fixture.Model{}
	for id, c := range model {
		rows[id] = c.Row
	}
	for i, least := range rows.Nearest(s.space, query.Row, query.K) {
		hit := results.At(i)
		record, err := stack.Record(layers.Place{Layer: hit.Layer, Slot: hit.Slot})
		if err != nil {
			return err
		}
		row := rows[string(record.ID)]
		if row == nil || hit.Distance != fixture.Distance(s.space, query.Row, row) || query.Exact && hit.Distance != least {
			return fmt.Errorf("hit %d, %q at %v, is dead, doubled, out of date or not the nearest", i, record.ID, hit.Distance)
		}
		delete(rows, string(record.ID))
	}
	return nil
}

func (s *simulation) verifyDisk() error {
	got := map[string]points.Change{}
	report, err := check.Dir(context.Background(), s.dir, func(_ []float32, row []byte, r points.Record) error {
		r.Attributes = slices.Clone(r.Attributes)
		got[string(r.ID)] = points.Change{Record: r, Row: slices.Clone(row)}
		return nil
	})
	if errors.Is(err, fs.ErrNotExist) && s.durable == nil {
		return manifest.Absent(s.dir)
	}
	if err != nil {
		return err
	}
	positions := report.Manifest.Positions
	if positions.Lag(s.durable.Offsets()) > 0 {
		return fmt.Errorf("the index went back to %v, though %v was committed", positions, s.durable)
	}
	if !maps.EqualFunc(got, s.replay(positions), func(a, b points.Change) bool {
		return bytes.Equal(a.Row, b.Row) && bytes.Equal(a.Attributes, b.Attributes) && a.Version == b.Version
	}) {
		return fmt.Errorf("the index at %v is not the log up to there", positions)
	}
	return nil
}

// simulate returns the operations at which the power went, and the first broken promise.
func simulate(crashes int, ignore func(crashfs.Op, string) bool) (map[crashfs.Op]int, error) {
	hit := map[crashfs.Op]int{}
	for seed := *firstSeed; crashes > 0; seed++ {
		s := newSimulation(seed)
		s.ignore, s.hit = ignore, hit
		for i := 0; i < crashesPerSeed && crashes > 0; i, crashes = i+1, crashes-1 {
			if err := s.life(); err != nil {
				return hit, fmt.Errorf("-seed %d, crash %d: %w", seed, i+1, err)
			}
		}
	}
	return hit, nil
}

func TestIndexEqualsTheLogAfterAnyCrash(t *testing.T) {
	fixture.Serial(t)
	hit, err := simulate(*crashes, nil)
	fixture.Must(t, err)
	t.Logf("the power went at: %v", hit)
	if len(hit) != 6 {
		t.Errorf("some kind of operation was never cut off: %v", hit)
	}
}

func TestSimulationNoticesAMissingSync(t *testing.T) {
	fixture.Serial(t)
	ignores := map[string]func(crashfs.Op, string) bool{}
	for _, suffix := range []string{".vecs", ".temp", ".dead", ".node", ".code", ".meta", ".keys", ".term", "MANIFEST.new"} {
		ignores[suffix] = func(op crashfs.Op, name string) bool { return op == crashfs.Sync && strings.HasSuffix(name, suffix) }
	}
	for name, after := range map[string]crashfs.Op{"directory before the rename": crashfs.Sync, "directory after the rename": crashfs.Rename} {
		var last crashfs.Op
		ignores[name] = func(op crashfs.Op, _ string) bool {
			skip := op == crashfs.SyncDir && last == after
			last = op
			return skip
		}
	}
	for name, ignore := range ignores {
		t.Run(name, func(t *testing.T) {
			_, err := simulate(3000, ignore)
			if err == nil {
				t.Fatal("the simulation passed without this sync")
			}
			t.Log(err)
		})
	}
}
