package kernel

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"unsafe"

	"github.com/x448/float16"
	"golang.org/x/sys/unix"
)

type element struct {
	name  string
	width int
	pair  func(Set) Pair
	// put stores a random value in b and returns it.
	put func(r *rand.Rand, b []byte) float64
}

var elements = []element{
	{"float32", 4, func(s Set) Pair { return s.Float32 }, func(r *rand.Rand, b []byte) float64 {
		x := float32(r.NormFloat64())
		binary.LittleEndian.PutUint32(b, math.Float32bits(x))
		return float64(x)
	}},
	{"float16", 2, func(s Set) Pair { return s.Float16 }, func(r *rand.Rand, b []byte) float64 {
		x := float16.Fromfloat32(float32(r.NormFloat64()))
		binary.LittleEndian.PutUint16(b, x.Bits())
		return float64(x.Float32())
	}},
	{"uint8", 1, func(s Set) Pair { return s.Uint8 }, func(r *rand.Rand, b []byte) float64 {
		b[0] = edgyByte(r)
		return float64(b[0])
	}},
	{"int8", 1, func(s Set) Pair { return s.Int8 }, func(r *rand.Rand, b []byte) float64 {
		b[0] = edgyByte(r)
		return float64(int8(b[0]))
	}},
}

// edgyByte favours the values at which byte arithmetic saturates.
func edgyByte(r *rand.Rand) byte {
	return []byte{0, 127, 128, 255, byte(r.Uint32()), byte(r.Uint32())}[r.IntN(6)]
}

// guarded returns memory that ends at an unreadable page, so that reading past it faults.
func guarded(t *testing.T, size int) []byte {
	page := os.Getpagesize()
	end := (size + page - 1) / page * page
	b, err := unix.Mmap(-1, 0, end+page, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = unix.Munmap(b) })
	if err := unix.Mprotect(b[end:], unix.PROT_NONE); err != nil {
		t.Fatal(err)
	}
	return b[end-size : end]
}

func lengths() []int {
	all := []int{191, 384, 784, 1023, 8191, 8192}
	for n := 1; n <= 130; n++ {
		all = append(all, n)
	}
	return all
}

func TestDistancesMatchFloat64(t *testing.T) {
	for _, e := range elements {
		r := rand.New(rand.NewPCG(1, 1))
		for _, dim := range lengths() {
			slots := []uint32{2, 0, 1, 2, 1, 1, 0, 2, 0}[:1+dim%9]
			size := dim * e.width
			query, rows := guarded(t, size), guarded(t, 3*size)
			var l2, dot, magnitude [3]float64
			for j := range dim {
				x := e.put(r, query[j*e.width:])
				for i := range 3 {
					y := e.put(r, rows[i*size+j*e.width:])
					l2[i] += (x - y) * (x - y)
					dot[i] += x * y
					magnitude[i] += x*x + y*y
				}
			}
			for _, set := range supported() {
				check := func(op string, kernel Batch, want [3]float64) {
					got := make([]float32, len(slots)+1)
					kernel(&query[0], &rows[0], size, &slots[0], len(slots), dim, &got[0])
					if got[len(slots)] != 0 {
						t.Fatalf("%s %s %s wrote past its %d results", set.Name, e.name, op, len(slots))
					}
					for i, slot := range slots {
						tolerance := 1e-5 * magnitude[slot]
						if e.width == 1 {
							tolerance = 0
						}
						if math.Abs(float64(got[i]-float32(want[slot]))) > tolerance {
							t.Fatalf("%s %s %s, %d dimensions: got %v, want %v", set.Name, e.name, op, dim, got[i], want[slot])
						}
					}
				}
				check("l2", e.pair(set).L2, l2)
				check("dot", e.pair(set).Dot, dot)
			}
		}
	}
}

func TestPrefetchTouchesNothing(t *testing.T) {
	rows := guarded(t, 256)
	Prefetch(&rows[0], 128, &[]uint32{1, 0, 1 << 20}[0], 3, 128)
	if slices.Max(rows) != 0 {
		t.Error("it wrote to a row")
	}
	t.Log("the best set is", Best.Name)
}

func TestWidestByteSumDoesNotOverflow(t *testing.T) {
	const dim = 8192
	zeros, full := make([]byte, dim), make([]byte, dim)
	for i := range full {
		full[i] = 255
	}
	for _, set := range supported() {
		var l2, dot float32
		set.Uint8.L2(&zeros[0], &full[0], 0, new(uint32), 1, dim, &l2)
		set.Uint8.Dot(&full[0], &full[0], 0, new(uint32), 1, dim, &dot)
		if want := float32(dim * 255 * 255); l2 != want || dot != want {
			t.Errorf("%s: l2 %v and dot %v, want %v", set.Name, l2, dot, want)
		}
	}
}

// wholeFloats returns small whole numbers, whose sums are exact in any order.
func wholeFloats(r *rand.Rand, n int) []float32 {
	out := make([]float32, n)
	for i := range out {
		out[i] = float32(r.IntN(16))
	}
	return out
}

func TestQuantizationKernels(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 2))
	for size := 1; size <= 70; size++ {
		part, book := wholeFloats(r, size), wholeFloats(r, size*Centroids)
		codes := guarded(t, 2*size)
		var table [Centroids]float32
		var sums [2]float32
		for j := range size {
			for c := range table {
				table[c] += (part[j] - book[j*Centroids+c]) * (part[j] - book[j*Centroids+c])
			}
			for i := range sums {
				codes[i*size+j] = edgyByte(r)
				sums[i] += book[j*Centroids+int(codes[i*size+j])]
			}
		}
		least := 0
		for c, d := range table {
			if d < table[least] {
				least = c
			}
		}
		for _, set := range supported() {
			var gotTable [Centroids]float32
			var gotSums [2]float32
			set.Table(&part[0], &book[0], size, &gotTable)
			set.Lookup(&book[0], &codes[0], size, &[]uint32{0, 1}[0], 2, size, &gotSums[0])
			if gotTable != table || gotSums != sums || set.Nearest(&table) != least {
				t.Fatalf("%s, size %d: table right: %v; sums %v, want %v; nearest %d, want %d",
					set.Name, size, gotTable == table, gotSums, sums, set.Nearest(&table), least)
			}
		}
	}
}

// BenchmarkKernels scores 64 cached rows a call: 128 dimensions, or 32 bytes of code.
func BenchmarkKernels(b *testing.B) {
	const n, dim = 64, 128
	r := rand.New(rand.NewPCG(3, 3))
	floats, out, slots := wholeFloats(r, n*dim), make([]float32, n), make([]uint32, n)
	rows, codes := (*byte)(unsafe.Pointer(&floats[0])), make([]byte, n*32)
	for i := range codes {
		codes[i], slots[i%n] = byte(r.Uint32()), uint32(i%n)
	}
	for _, set := range supported() {
		for _, e := range elements {
			b.Run(e.name+"/"+set.Name, func(b *testing.B) {
				l2 := e.pair(set).L2
				for b.Loop() {
					l2(rows, rows, dim*e.width, &slots[0], n, dim, &out[0])
				}
			})
		}
		b.Run("lookup/"+set.Name, func(b *testing.B) {
			for b.Loop() {
				set.Lookup(&floats[0], &codes[0], 32, &slots[0], n, 32, &out[0])
			}
		})
	}
}
