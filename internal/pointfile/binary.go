package pointfile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/vector"
)

var errShort = errors.New("the file ends early; it is cut short, or of another format")

func (s *source) fill(b []byte) error {
	_, err := io.ReadFull(s, b)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errShort
	}
	return err
}

// ended says whether the file is over. A read error is left for the next read.
func (s *source) ended() bool {
	_, err := s.Peek(1)
	return errors.Is(err, io.EOF)
}

func checkDimension(n int64) error {
	if n < 1 || n > vector.MaxDimension {
		return fmt.Errorf("it gives %d dimensions, outside 1 to %d; is it of another format?", n, vector.MaxDimension)
	}
	return nil
}

// unpack makes a row of little-endian elements the vector.
func (s *source) unpack(element vector.Type, row []byte) {
	s.event.Vector = memory.Resize(s.event.Vector, len(row)/element.Width())
	element.Unpack(s.event.Vector, row)
}

// packedRows reads the rest of the file as rows of one size, which unpack makes the vector.
func (s *source) packedRows(rows int64, size int, unpack func(row []byte)) error {
	buffer := make([]byte, size)
	for row := range rows {
		err := s.fill(buffer)
		if err == nil {
			unpack(buffer)
			s.number()
			err = s.emit()
		}
		if err != nil {
			return fmt.Errorf("row %d: %w", row+1, err)
		}
	}
	switch _, err := s.Peek(1); {
	case err == nil:
		return fmt.Errorf("it goes on past the %d rows that its header gives", rows)
	case !errors.Is(err, io.EOF):
		return err
	}
	return nil
}

// matrix reads the layout of big-ann-benchmarks: rows, columns, then the elements.
func (s *source) matrix(element vector.Type) error {
	var header [8]byte
	if err := s.fill(header[:]); err != nil {
		return err
	}
	rows, columns := int64(binary.LittleEndian.Uint32(header[:])), int64(binary.LittleEndian.Uint32(header[4:]))
	if err := checkDimension(columns); err != nil {
		return err
	}
	if want := 8 + rows*columns*int64(element.Width()); s.Options.Size > 0 && s.Options.Size != want {
		return fmt.Errorf("it has %d bytes, but %d rows of %d %s take %d; it is cut short, or of another format", s.Options.Size, rows, columns, element, want)
	}
	return s.packedRows(rows, int(columns)*element.Width(), func(row []byte) { s.unpack(element, row) })
}

// vecs reads the TEXMEX layout, where each row opens with its dimension.
func (s *source) vecs(element vector.Type) error {
	var buffer []byte
	for row := 1; !s.ended(); row++ {
		var header [4]byte
		err := s.fill(header[:])
		dimension := int64(binary.LittleEndian.Uint32(header[:]))
		if err == nil {
			err = checkDimension(dimension)
		}
		size := dimension * int64(element.Width())
		if err == nil && row == 1 && s.Options.Size%(4+size) != 0 {
			err = fmt.Errorf("%d bytes are no whole number of rows of %d %s; it is cut short, or of another format", s.Options.Size, dimension, element)
		}
		if err == nil {
			buffer = memory.Resize(buffer, int(size))
			err = s.fill(buffer)
		}
		if err == nil {
			s.unpack(element, buffer)
			s.number()
			err = s.emit()
		}
		if err != nil {
			return fmt.Errorf("row %d: %w", row, err)
		}
	}
	return nil
}
