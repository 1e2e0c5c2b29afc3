// Package sample holds the GloVe vectors of 10,000 common words. README.md gives their credit.
package sample

import (
	_ "embed"
	"math"
	"sync"

	"github.com/freshet/freshet/internal/store"
)

// Dimension is the length of each vector. They are meant for the cosine metric.
const Dimension = 100

//go:embed words.bin
var packed []byte

// Word is a word and its vector.
type Word struct {
	Text   string
	Vector []float32
}

// Words returns the words, the most common first. They must not be changed.
var Words = sync.OnceValue(func() (words []Word) {
	for p := store.NewParser(packed); p.Len() > 0; {
		word := Word{string(p.Bytes(int(p.Bytes(1)[0]))), make([]float32, Dimension)}
		scale := math.Float32frombits(p.Uint32())
		for i, step := range p.Bytes(Dimension) {
			word.Vector[i] = scale * float32(int8(step))
		}
		words = append(words, word)
	}
	return words
})
