package engine_test

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"github.com/freshet/freshet/index/ssd"
	"github.com/freshet/freshet/internal/backup"
	"github.com/freshet/freshet/internal/check"
	"github.com/freshet/freshet/internal/disk"
	"github.com/freshet/freshet/internal/engine"
	"github.com/freshet/freshet/internal/filter"
	"github.com/freshet/freshet/internal/fixture"
	"github.com/freshet/freshet/internal/layers"
	"github.com/freshet/freshet/internal/manifest"
	"github.com/freshet/freshet/internal/points"
	"github.com/freshet/freshet/internal/search"
	"github.com/freshet/freshet/internal/store"
	"github.com/freshet/freshet/internal/vamana"
	"github.com/freshet/freshet/internal/vector"
	"github.com/freshet/freshet/internal/vfs"
	"github.com/freshet/freshet/internal/vfs/crashfs"
)

var storeIndex = flag.Bool("store", false, "write the stored index of the current format, if there is none")

var (
	storedSpace   = fixture.Space(6, vector.Dot, vector.Float16)
	storedOptions = engine.Options{Graph: vamana.Params{Degree: 6, BuildList: 20, Alpha: 1.2}, Threads: 1, TempPoints: 1 << 20, MergeChanges: 1 << 20}
)

func storedDir(version int) vfs.Disk { return vfs.Disk(fmt.Sprint("testdata/format-", version)) }

// writeStored makes every kind of file. With no engine it makes only the model.
func (x *index) writeStored() {
	for i := range 2500 {
		x.put(i*7%2400, fixture.Word(storedSpace, i))
		x.pending[len(x.pending)-1].Attributes = fmt.Appendf(nil, `{"word":%d}`, i)
		if i%50 == 49 {
			x.put(i*3%2400, nil)
		}
		if i == 2100 && x.Engine != nil {
			x.merge()
		}
	}
}

func (x *index) reopen(dir vfs.Disk) (err error) {
	m, err := manifest.Read(dir)
	if err == nil {
		x.dir, x.pending = dir, nil
		x.Engine, err = engine.Open(x.t.Context(), dir, m, storedOptions)
	}
	if err == nil {
		x.t.Cleanup(x.Close)
	}
	return err
}

func copyStored(t *testing.T, version int) (*index, vfs.Disk) {
	dir := vfs.Disk(t.TempDir())
	fixture.Must(t, os.CopyFS(string(dir), os.DirFS(string(storedDir(version)))))
	x := &index{t: t, dir: dir, model: fixture.Model{}}
	x.writeStored()
	x.pending = nil
	return x, dir
}

// The files in testdata are never written again: a new format gets a directory of its own.
func TestEveryStoredFormatOpensWhole(t *testing.T) {
	if *storeIndex {
		x := newIndex(t, storedSpace, func(o *engine.Options) { *o = storedOptions })
		x.writeStored()
		x.verify()
		fixture.Must(t, os.MkdirAll(string(storedDir(store.Version)), 0o755))
		_, err := backup.Copy(t.Context(), x.dir, storedDir(store.Version))
		fixture.Must(t, err)
	}
	for version := 1; version <= store.Version; version++ {
		x, dir := copyStored(t, version)
		fixture.Must(t, x.reopen(dir))
		x.verify()
		at, _, _, err := x.Find(fixture.ID(7 * 150))
		fixture.Must(t, err)
		if record, err := x.Record(at); err != nil || string(record.Attributes) != `{"word":150}` || at.Layer != layers.InLTI {
			t.Errorf("format %d: got %q in layer %d, %v", version, record.Attributes, at.Layer, err)
		}
		m, err := manifest.Read(storedDir(version))
		if err != nil || len(m.Refs()) != 9 {
			t.Errorf("format %d lacks some kind of file: %v", version, err)
		}
		x.inEveryLayer(fixture.Queries(storedSpace, 20), 10, 0, 0.95)
	}
}

// answers runs searches in every mode, and returns all hits as text.
func answers(t *testing.T, dir vfs.Dir) (string, error) {
	var text []byte
	for _, mode := range []disk.Mode{disk.Direct, disk.Mmap} {
		loader := layers.Loader{Dir: dir, LTI: ssd.Options{Mode: mode}}
		defer loader.Close()
		_, stack, err := loader.LoadCurrent(t.Context())
		if err != nil {
			return "", err
		}
		defer stack.LTI.Release()
		var results search.Results
		for i := 0; stack.Space != nil && i < 6; i++ {
			query := search.Query{Row: fixture.Word(stack.Space, 9000+i), K: 5, List: 10, Exact: i == 5}
			if i == 4 {
				query.Filter, _ = filter.Parse([]byte(`{"word": {"$gt": 100, "$lt": 300}}`))
			}
			if err := stack.Search(&query, &results); err != nil {
				return "", err
			}
			for j := range results.Len() {
				hit := results.At(j)
				record, err := stack.Record(layers.Place{Layer: hit.Layer, Slot: hit.Slot})
				if err != nil {
					return "", err
				}
				text = fmt.Appendln(text, hit.Distance, hit.ID, record)
			}
		}
	}
	return string(text), nil
}

// A flipped bit is either in padding, and changes nothing, or gives an error that names its file.
func TestDamageIsNeverServedOrMergedOn(t *testing.T) {
	fixture.Serial(t)
	want, err := answers(t, storedDir(store.Version))
	fixture.Must(t, err)
	names, err := storedDir(store.Version).List()
	fixture.Must(t, err)
	r := rand.New(rand.NewPCG(1, 0))
	for _, name := range names {
		noticed := 0
		for trial := range 14 {
			x, dir := copyStored(t, store.Version)
			data, err := os.ReadFile(dir.Path(name))
			fixture.Must(t, err)
			switch trial {
			case 0:
				data = data[:len(data)/2]
			case 1:
				data[12] ^= 2 // the format version, of all but the manifest
			default:
				data[r.IntN(len(data))] ^= 1 << r.IntN(8)
			}
			fixture.Must(t, os.WriteFile(dir.Path(name), data, 0o644))
			blames := func(err error) bool {
				if err != nil && !strings.Contains(err.Error(), dir.Path(name)) {
					t.Fatalf("%s, trial %d: %v", name, trial, err)
				}
				return err != nil
			}
			if got, err := answers(t, dir); !blames(err) && got != want {
				t.Fatalf("%s, trial %d: the answers changed", name, trial)
			}
			if _, err := check.Dir(t.Context(), dir, nil); blames(err) {
				noticed++
			}
			if !blames(x.reopen(dir)) {
				x.StartMerge().Run(t.Context(), 1, nil)
				if !blames(x.FinishMerge()) {
					x.verify()
				}
			}
		}
		if noticed < 7 {
			t.Errorf("%s: the check noticed only %d of 14", name, noticed)
		}
	}
}

// FuzzFiles gives one file any contents, under a checksum that fits, as a faulty writer would.
func FuzzFiles(f *testing.F) {
	stored := storedDir(store.Version)
	m, err := manifest.Read(stored)
	fixture.Must(f, err)
	files := map[string][]byte{}
	for i, ref := range m.Refs() {
		files[ref.Name], err = os.ReadFile(stored.Path(ref.Name))
		fixture.Must(f, err)
		f.Add(uint8(i), uint32(16), []byte{0xff, 0xff, 0xff, 0x7f})
	}
	f.Fuzz(func(t *testing.T, which uint8, offset uint32, patch []byte) {
		m, _ := manifest.Read(stored)
		lti, temp := m.LTI, &m.Temps[0]
		refs := []*store.Ref{&lti.Nodes, &lti.Codes, &lti.Records, &lti.Keys, &lti.Terms, &lti.Probes, &temp.Segments[0].Ref, temp.Graph, m.Deletes}
		ref, files := refs[int(which)%len(refs)], maps.Clone(files)
		data := bytes.Clone(files[ref.Name])
		copy(data[int(offset)%len(data):], patch)
		switch files[ref.Name] = data; ref {
		case &lti.Nodes:
			ref.Checksum = store.Checksum(0, data[:4096])
		case &lti.Records, &lti.Keys, &lti.Terms:
			index := min(4+20*int(data[len(data)-4]), len(data))
			ref.Checksum = store.Checksum(store.Checksum(0, data[:store.HeaderSize]), data[len(data)-index:])
		default:
			ref.Checksum = store.Checksum(0, data)
		}
		dir := new(crashfs.Dir)
		for name, data := range files {
			file, _ := dir.Create(name)
			_, _ = file.WriteAt(data, 0)
		}
		fixture.Must(t, m.Publish(dir))
		_, searching := answers(t, dir)
		_, checking := check.Dir(t.Context(), dir, func([]float32, []byte, points.Record) error { return nil })
		for _, err := range []error{searching, checking} {
			if err != nil && !errors.Is(err, store.ErrDamaged) && !strings.Contains(err.Error(), "format version") {
				t.Fatal(err)
			}
		}
	})
}
