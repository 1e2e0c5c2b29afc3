package wire

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/http"

	"github.com/go-faster/jx"

	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/store"
	"github.com/freshet/freshet/internal/vector"
)

// Point is a hit, or an answer to a get. Vector and Attributes are empty unless asked for.
type Point struct {
	ID         []byte
	Distance   float32
	Vector     []float32
	Attributes []byte
}

// Stats is the work that a search took.
type Stats struct{ Reads, Distances, Micros int }

// Reply answers a search or a get.
type Reply struct {
	Points  []Point
	Stats   *Stats
	Stale   bool
	Partial bool // a shard is missing from it
}

// The flags of a binary reply.
const (
	flagStale = 1 << iota
	flagStats
	flagPartial
)

// AppendResult adds the part of the reply to s that answers its i-th vector.
func (r *Reply) AppendResult(b []byte, s *Search, i int) []byte {
	switch {
	case s.Binary:
		return r.AppendBinaryHits(b)
	case s.Rows == 0:
		return r.AppendHits(b)
	case i == 0:
		b = append(b, `{"results":[`...)
	default:
		b = append(b, ',')
	}
	if b = r.AppendHits(b); i == s.Rows-1 {
		b = append(b, "]}"...)
	}
	return b
}

// AppendHits adds the JSON reply to a search.
func (r *Reply) AppendHits(b []byte) []byte { return r.appendJSON(append(b, `{"hits":[`...), true) }

// AppendPoints adds the JSON reply to a get.
func (r *Reply) AppendPoints(b []byte) []byte {
	return r.appendJSON(append(b, `{"points":[`...), false)
}

func (r *Reply) appendJSON(b []byte, distances bool) []byte {
	for i, p := range r.Points {
		if i > 0 {
			b = append(b, ',')
		}
		b = p.appendJSON(b, distances)
	}
	b = append(b, ']')
	if s := r.Stats; s != nil {
		b = fmt.Appendf(b, `,"stats":{"reads":%d,"distances":%d,"micros":%d}`, s.Reads, s.Distances, s.Micros)
	}
	if r.Stale {
		b = append(b, `,"stale":true`...)
	}
	if r.Partial {
		b = append(b, `,"partial":true`...)
	}
	return append(b, '}')
}

func (p *Point) appendJSON(b []byte, distance bool) []byte {
	w := jx.Writer{Buf: append(b, `{"id":`...)}
	w.ByteStr(p.ID)
	if b = w.Buf; distance {
		b = appendFloat(append(b, `,"distance":`...), p.Distance)
	}
	if len(p.Vector) > 0 {
		b = appendVector(append(b, `,"vector":`...), p.Vector)
	}
	if len(p.Attributes) > 0 {
		b = append(append(b, `,"attributes":`...), p.Attributes...)
	}
	return append(b, '}')
}

// AppendBinaryHits adds the binary reply to a search.
func (r *Reply) AppendBinaryHits(b []byte) []byte {
	var flags byte
	if r.Stale {
		flags |= flagStale
	}
	if r.Stats != nil {
		flags |= flagStats
	}
	if r.Partial {
		flags |= flagPartial
	}
	order := binary.LittleEndian
	b = order.AppendUint32(append(b, marker, version, kindHits, flags), uint32(len(r.Points)))
	for _, p := range r.Points {
		b = order.AppendUint32(b, math.Float32bits(p.Distance))
		b = order.AppendUint16(order.AppendUint16(b, uint16(len(p.Vector))), uint16(len(p.ID)))
		b = order.AppendUint32(b, uint32(len(p.Attributes)))
		b = append(append(append(b, memory.Bytes(p.Vector)...), p.ID...), p.Attributes...)
	}
	if s := r.Stats; s != nil {
		for _, n := range [...]int{s.Reads, s.Distances, s.Micros} {
			b = order.AppendUint64(b, uint64(n))
		}
	}
	return b
}

// ParseBinaryHits undoes AppendBinaryHits, and returns what follows. IDs and attributes point
// into data.
func (r *Reply) ParseBinaryHits(data []byte) (rest []byte, err error) {
	if len(data) < 4 || [3]byte(data) != [3]byte{marker, version, kindHits} {
		return nil, errors.New("the reply is no binary list of hits")
	}
	*r = Reply{Points: r.Points[:0], Stale: data[3]&flagStale != 0, Partial: data[3]&flagPartial != 0}
	p := store.NewParser(data[4:])
	for n := p.Uint32(); n > 0 && p.Err() == nil; n-- {
		point := Point{Distance: math.Float32frombits(p.Uint32())}
		sizes, attributes := p.Uint32(), p.Uint32()
		if packed := p.Bytes(4 * int(sizes&0xffff)); len(packed) > 0 {
			point.Vector = make([]float32, len(packed)/4)
			vector.Float32.Unpack(point.Vector, packed)
		}
		if point.ID = p.Bytes(int(sizes >> 16)); attributes > 0 {
			point.Attributes = p.Bytes(int(attributes))
		}
		r.Points = append(r.Points, point)
	}
	if data[3]&flagStats != 0 {
		r.Stats = &Stats{int(p.Uint64()), int(p.Uint64()), int(p.Uint64())}
	}
	if p.Err() != nil {
		return nil, errors.New("the reply ends early")
	}
	return p.Bytes(p.Len()), nil
}

// Error is a failed request. Its codes are HTTP's.
type Error struct {
	Code    int    `json:"code"`
	Message string `json:"message"`
}

// Errorf returns an Error.
func Errorf(code int, format string, args ...any) *Error {
	return &Error{code, fmt.Sprintf(format, args...)}
}

func (e *Error) Error() string { return e.Message }

// JSON returns the body of the reply.
func (e *Error) JSON() []byte { return marshal(map[string]*Error{"error": e}) }

// ParseError undoes JSON.
func ParseError(data []byte) *Error {
	var reply struct{ Error *Error }
	if json.Unmarshal(data, &reply) != nil || reply.Error == nil {
		return Errorf(http.StatusInternalServerError, "the reply is an error of no known form: %.200q", data)
	}
	return reply.Error
}
