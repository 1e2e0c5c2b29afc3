package pointfile

import (
	"encoding/binary"
	"errors"
	"math"
	"regexp"
	"slices"
	"strconv"

	"github.com/x448/float16"
)

// npyTypes read one little-endian element.
var npyTypes = map[string]func([]byte) float32{
	"f2": func(b []byte) float32 { return float16.Frombits(binary.LittleEndian.Uint16(b)).Float32() },
	"f4": func(b []byte) float32 { return math.Float32frombits(binary.LittleEndian.Uint32(b)) },
	"f8": func(b []byte) float32 { return float32(math.Float64frombits(binary.LittleEndian.Uint64(b))) },
	"u1": func(b []byte) float32 { return float32(b[0]) },
	"i1": func(b []byte) float32 { return float32(int8(b[0])) },
	"i2": func(b []byte) float32 { return float32(int16(binary.LittleEndian.Uint16(b))) },
	"i4": func(b []byte) float32 { return float32(int32(binary.LittleEndian.Uint32(b))) },
	"i8": func(b []byte) float32 { return float32(int64(binary.LittleEndian.Uint64(b))) },
}

var (
	npyType    = regexp.MustCompile(`'descr': *'([<>|])(\w(\d))'`)
	npyShape   = regexp.MustCompile(`'shape': *\((\d{1,15})L?, *(\d{1,15})L?,? *\)`)
	npyFortran = regexp.MustCompile(`'fortran_order': *True`)
)

func (s *source) npyHeader() (string, error) {
	var start [12]byte
	if err := s.fill(start[:10]); err != nil || string(start[:6]) != "\x93NUMPY" {
		return "", errors.New("it does not open as a NumPy array does; save it with numpy.save")
	}
	if start[6] > 1 { // from version 2, the header's length has four bytes
		if err := s.fill(start[10:]); err != nil {
			return "", err
		}
	}
	header := make([]byte, min(binary.LittleEndian.Uint32(start[8:]), 1<<16))
	err := s.fill(header)
	return string(header), err
}

// npy reads a NumPy array with a row for each point.
func (s *source) npy() error {
	header, err := s.npyHeader()
	if err != nil {
		return err
	}
	kind, shape := npyType.FindStringSubmatch(header), npyShape.FindStringSubmatch(header)
	switch {
	case kind == nil || npyTypes[kind[2]] == nil:
		return errors.New("its elements are no plain numbers; convert them with astype('float32')")
	case shape == nil:
		return errors.New("it does not have two axes, points and dimensions; reshape it")
	case npyFortran.MatchString(header):
		return errors.New("it is stored column by column; save numpy.ascontiguousarray of it")
	}
	rows, _ := strconv.ParseInt(shape[1], 10, 64)
	columns, _ := strconv.ParseInt(shape[2], 10, 64)
	if err := checkDimension(columns); err != nil {
		return err
	}
	width := int(kind[3][0] - '0')
	return s.packedRows(rows, int(columns)*width, func(row []byte) {
		s.event.Vector = s.event.Vector[:0]
		for element := range slices.Chunk(row, width) {
			if kind[1] == ">" {
				slices.Reverse(element)
			}
			s.event.Vector = append(s.event.Vector, npyTypes[kind[2]](element))
		}
	})
}
