package store

import (
	"encoding/binary"
	"errors"
)

// Parser takes fields off the front of a byte slice. Once one is missing, Err says so and
// all later ones are zero.
type Parser struct {
	rest  []byte
	short bool
}

// NewParser starts at the front of b.
func NewParser(b []byte) *Parser { return &Parser{rest: b} }

// Len returns the number of bytes left.
func (p *Parser) Len() int { return len(p.rest) }

// Err reports whether a field was missing.
func (p *Parser) Err() error {
	if p.short {
		return errors.New("it ends in the middle of a field")
	}
	return nil
}

// Bytes takes n bytes, without copying them.
func (p *Parser) Bytes(n int) []byte {
	if n < 0 || n > len(p.rest) {
		p.rest, p.short = nil, true
		return nil
	}
	b := p.rest[:n:n]
	p.rest = p.rest[n:]
	return b
}

// Uint32 takes a little-endian number.
func (p *Parser) Uint32() uint32 {
	if b := p.Bytes(4); b != nil {
		return binary.LittleEndian.Uint32(b)
	}
	return 0
}

// Uint64 takes a little-endian number.
func (p *Parser) Uint64() uint64 { return uint64(p.Uint32()) | uint64(p.Uint32())<<32 }

// Uvarint takes a number in base 128.
func (p *Parser) Uvarint() uint64 {
	v, n := binary.Uvarint(p.rest)
	if n <= 0 {
		p.Bytes(-1)
		return 0
	}
	p.rest = p.rest[n:]
	return v
}
