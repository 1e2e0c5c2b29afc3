package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/vector"
)

const (
	// marker opens every binary message. It occurs in no UTF-8 text.
	marker      = 0xF5
	version     = 1
	frameHeader = 12
)

// The kinds of binary message.
const (
	kindInsert = 'i'
	kindDelete = 'd'
	kindSearch = 's'
	kindMany   = 'm'
	kindHits   = 'h'
)

// elementTypes are numbered by their places here.
var elementTypes = []vector.Type{vector.Float32, vector.Float16, vector.Uint8, vector.Int8}

func isBinary(data []byte) bool { return len(data) > 0 && data[0] == marker }

// frame is a binary event or search: a vector, an ID and a JSON object, any of them empty.
type frame struct {
	kind   byte
	vector []float32
	rows   int // that vector is made of, for kindMany
	id     []byte
	json   []byte
}

// narrowest returns the smallest element type that loses nothing, short of float16.
func narrowest(values []float32) vector.Type {
	var low, high float32
	for _, x := range values {
		if x != float32(int16(x)) {
			return vector.Float32
		}
		low, high = min(low, x), max(high, x)
	}
	switch {
	case len(values) > 0 && low >= 0 && high <= math.MaxUint8:
		return vector.Uint8
	case len(values) > 0 && low >= math.MinInt8 && high <= math.MaxInt8:
		return vector.Int8
	}
	return vector.Float32
}

func (f *frame) append(b []byte) ([]byte, error) {
	as := narrowest(f.vector)
	dimension := len(f.vector) / max(f.rows, 1)
	if dimension > vector.MaxDimension {
		return nil, fmt.Errorf("vector has more than %d dimensions", vector.MaxDimension)
	}
	if len(f.id) > 0 {
		if err := CheckID(f.id); err != nil {
			return nil, err
		}
	}
	size := len(f.vector) * as.Width()
	b = slices.Grow(b, frameHeader+size+len(f.id)+len(f.json))
	b = append(b, marker, version, f.kind, byte(slices.Index(elementTypes, as)))
	b = binary.LittleEndian.AppendUint16(b, uint16(dimension))
	b = binary.LittleEndian.AppendUint16(b, uint16(len(f.id)))
	b = binary.LittleEndian.AppendUint32(b, uint32(len(f.json)))
	err := as.Pack(b[len(b):][:size], f.vector)
	return append(append(b[:len(b)+size], f.id...), f.json...), err
}

// parse uses f.vector's memory again. The other slices point into data.
func (f *frame) parse(data []byte) error {
	switch {
	case len(data) < frameHeader:
		return errors.New("binary message ends inside its header")
	case data[1] != version:
		return fmt.Errorf("binary message has version %d; this Freshet reads %d", data[1], version)
	case int(data[3]) >= len(elementTypes):
		return fmt.Errorf("binary message has the unknown element type %d", data[3])
	}
	as := elementTypes[data[3]]
	dimension, idSize := int(binary.LittleEndian.Uint16(data[4:])), int(binary.LittleEndian.Uint16(data[6:]))
	others, row := frameHeader+idSize+int(binary.LittleEndian.Uint32(data[8:])), dimension*as.Width()
	rows := 1
	if data[2] == kindMany && row > 0 {
		rows = min(max((len(data)-others)/row, 1), MaxVectors)
		f.rows = rows
	}
	idStart := frameHeader + rows*row
	if size := others + rows*row; size != len(data) {
		return fmt.Errorf("binary message has %d bytes, and its header says %d (with %d vectors; the most is %d)", len(data), size, rows, MaxVectors)
	}
	if dimension > vector.MaxDimension {
		return fmt.Errorf("vector has more than %d dimensions", vector.MaxDimension)
	}
	f.kind, f.id, f.json = data[2], data[idStart:][:idSize], data[idStart+idSize:]
	f.vector = memory.Resize(f.vector, rows*dimension)
	as.Unpack(f.vector, data[frameHeader:])
	if idSize > 0 {
		return CheckID(f.id)
	}
	return nil
}
