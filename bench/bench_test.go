package main

import (
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/freshet/freshet/internal/fixture"
	"github.com/freshet/freshet/internal/vector"
)

// line returns 20 points at 0, 0, 1, 1, 2, 2 and so on, and a query at 0, in the TEXMEX formats.
func line(t *testing.T) source {
	dir := t.TempDir()
	write := func(name string, data []byte) string {
		fixture.Must(t, os.WriteFile(filepath.Join(dir, name), data, 0o644))
		return filepath.Join(dir, name)
	}
	var base []byte
	truth := binary.LittleEndian.AppendUint32(nil, 20)
	for row := range 20 {
		base, truth = append(base, 1, 0, 0, 0, byte(row/2)), binary.LittleEndian.AppendUint32(truth, uint32(row))
	}
	return source{base: write("base.bvecs", base), query: write("query.bvecs", base[:5]), truth: write("truth.ivecs", truth), metric: "l2"}
}

func TestRecallCountsTiesButNotRepeats(t *testing.T) {
	s := line(t)
	given, err := s.load(t.Context(), "")
	fixture.Must(t, err)
	s.truth = ""
	computed, err := s.load(t.Context(), "")
	fixture.Must(t, err)
	if !slices.Equal(given.truth[0], computed.truth[0]) {
		t.Fatalf("read %v, and computed %v", given.truth, computed.truth)
	}
	for want, rows := range map[float64][]uint32{1: {3, 0, 1}, 2.0 / 3: {0, 1, 4}, 1.0 / 3: {0, 0, 1 << 31}} {
		if got := given.recall(given.truth, rows, 3); got != want {
			t.Errorf("%v: recall %v, want %v", rows, got, want)
		}
	}
}

func TestLeastEffort(t *testing.T) {
	for _, enough := range []int{10, 11, 37, 5000} {
		got, err := leastEffort(10, 1, func(effort int) (float64, error) { return float64(effort / (enough + enough/5000*enough)), nil })
		if got != enough && (enough < 5000 || !errors.Is(err, errOutOfReach)) {
			t.Errorf("got %d, %v; want %d", got, err, enough)
		}
	}
}

func TestRunbooksParse(t *testing.T) {
	steps, err := readRunbook("runbooks/sliding-window.yaml", "", 100_000)
	fixture.Must(t, err)
	if got, want := steps[len(steps)-2], (step{Operation: "replace", TagsStart: 55_000, TagsEnd: 60_000, RowsStart: 95_000, RowsEnd: 100_000}); got != want {
		t.Errorf("got %+v", got)
	}
	if _, err := readRunbook("runbooks/clustered.yaml", "", 50_000); err == nil || !strings.Contains(err.Error(), "within 50000 points") {
		t.Errorf("got %v", err)
	}
}

func TestMirrorImagesAreDistinctPermutations(t *testing.T) {
	row := make([]byte, 128)
	for i := range row {
		row[i] = byte(i)
	}
	m := fixture.Space(128, vector.L2, vector.Uint8).Matrix(row)
	data, err := mirrored(&m, 16)
	fixture.Must(t, err)
	seen := map[string]bool{}
	for image := range slices.Chunk(data, 128) {
		if seen[string(image)] = true; !slices.Equal(slices.Sorted(slices.Values(image)), row) {
			t.Errorf("%v is no permutation", image)
		}
	}
	if _, err := mirrored(&m, 17); err == nil || len(seen) != 16 || !slices.Equal(data[:128], row) {
		t.Errorf("%d images; %v", len(seen), err)
	}
}
