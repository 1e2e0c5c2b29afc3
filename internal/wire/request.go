package wire

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"

	"github.com/freshet/freshet/internal/filter"
)

// The limits of a request.
const (
	MaxK          = 10_000
	MaxSearchList = 20_000
	MaxVectors    = 1024
	maxAfter      = 4096
	defaultK      = 10
)

var indexName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)

// CheckIndex refuses a name that would not be one plain token of a subject.
func CheckIndex(name string) error {
	if !indexName.MatchString(name) {
		return fmt.Errorf("the index name is %q; use up to 64 letters, digits, - and _", name)
	}
	return nil
}

// Subject returns the NATS subject of an endpoint.
func Subject(index, endpoint string) string { return "freshet." + index + "." + endpoint }

// ShardSubject returns the subject on which query processes ask one shard for its part of an answer.
func ShardSubject(index string, shard int, endpoint string) string {
	return Subject(index, "shard."+strconv.Itoa(shard)+"."+endpoint)
}

// Freshness is what a request must see.
type Freshness struct {
	// Strong asks for every event that was acknowledged before the request.
	Strong bool
	// After asks for the records at these offsets, by partition, and all before them.
	After map[int32]int64
	// AllowPartial takes an answer without the shards that give none.
	AllowPartial bool
}

func (f *Freshness) field(name string, value []byte) (err error) {
	switch name {
	case "allow_partial":
		f.AllowPartial, err = parseBool(name, value)
		return err
	case "consistency":
		if f.Strong = string(value) == `"strong"`; !f.Strong && string(value) != `"eventual"` {
			return fmt.Errorf(`consistency is %.40s, not "eventual" or "strong"`, value)
		}
		return nil
	case "after":
		f.After = map[int32]int64{}
		if value[0] != '{' {
			return fmt.Errorf(`after is %.40s, not an object such as {"0": 41}`, value)
		}
		return eachField(value, true, func(key string, value []byte) error {
			if len(f.After) == maxAfter {
				return fmt.Errorf("after has more than %d partitions", maxAfter)
			}
			partition, err := parseInt("a partition in after", []byte(key), 0, math.MaxInt32)
			if err == nil {
				f.After[int32(partition)], err = parseInt("an offset in after", value, 0, math.MaxInt64-1)
			}
			return err
		})
	}
	return errUnknown
}

// AfterSize returns about how many bytes After takes.
func (f *Freshness) AfterSize() int { return 64 * len(f.After) }

func (f *Freshness) describe(fields map[string]any) {
	if f.Strong {
		fields["consistency"] = "strong"
	}
	if len(f.After) > 0 {
		fields["after"] = f.After
	}
	if f.AllowPartial {
		fields["allow_partial"] = true
	}
}

// Parse reads a request that has no other fields, and may be empty.
func (f *Freshness) Parse(data []byte) error {
	if len(data) == 0 {
		return nil
	}
	return eachField(data, true, optional(f.field))
}

// JSON undoes Parse.
func (f *Freshness) JSON() []byte {
	fields := map[string]any{}
	f.describe(fields)
	return marshal(fields)
}

// Marshal is json.Marshal without its escapes for HTML, as other languages write JSON.
func Marshal(value any) ([]byte, error) {
	var b bytes.Buffer
	encoder := json.NewEncoder(&b)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(value)
	return bytes.TrimSpace(b.Bytes()), err
}

func marshal(value any) []byte {
	b, _ := Marshal(value) // callers pass nothing that can fail
	return b
}

// Search is a request for the points nearest to Vector, or to the point with ID.
type Search struct {
	Freshness
	Vector         []float32
	Rows           int // if not 0, Vector is so many, end to end, and each gets a reply of its own
	ID             []byte
	K              int
	List           int // 0 leaves it to the service
	Filter         *filter.Filter
	MaxDistance    *float32
	Exact          bool
	WithAttributes bool
	WithVector     bool
	WithStats      bool
	// Binary says that the request came in binary, and so will its reply.
	Binary bool
}

// Parse reads a request. It uses s.Vector's memory again; ID may point into data.
func (s *Search) Parse(data []byte) error {
	err := s.ParseForShard(data)
	if err == nil && (len(s.Vector) == 0) == (len(s.ID) == 0) {
		return errors.New("a search needs either a vector or an id")
	}
	return err
}

// ParseForShard is Parse, but allows an ID beside the vector: the point to leave out, which may
// be in another shard.
func (s *Search) ParseForShard(data []byte) error {
	*s = Search{Vector: s.Vector[:0], K: defaultK, Binary: isBinary(data)}
	if s.Binary {
		f := frame{vector: s.Vector}
		if err := f.parse(data); err != nil {
			return err
		}
		if f.kind != kindSearch && f.kind != kindMany {
			return fmt.Errorf("binary message of kind %q is no search", f.kind)
		}
		s.Vector, s.Rows, s.ID, data = f.vector, f.rows, f.id, f.json
	}
	if len(data) > 0 || !s.Binary {
		return eachField(data, true, optional(s.field))
	}
	return nil
}

func (s *Search) field(name string, value []byte) (err error) {
	var n int64
	switch name {
	case "vector", "vectors":
		switch {
		case value[0] == 'n':
		case len(s.Vector) > 0:
			return errors.New("a search takes one of vector and vectors, once")
		case name == "vector":
			s.Vector, err = parseVector(s.Vector, value)
		default:
			return eachElement(name, value, s.addRow)
		}
	case "id":
		s.ID, err = parseID(value)
	case "k":
		if n, err = parseInt(name, value, 1, MaxK); err == nil {
			s.K = int(n)
		}
	case "search_list":
		n, err = parseInt(name, value, 1, MaxSearchList)
		s.List = int(n)
	case "max_distance":
		x, err := strconv.ParseFloat(string(value), 32)
		if err != nil {
			return fmt.Errorf("max_distance is %.40s, not a number that fits a float32", value)
		}
		s.MaxDistance = new(float32(x))
	case "exact":
		s.Exact, err = parseBool(name, value)
	case "stats":
		s.WithStats, err = parseBool(name, value)
	case "include":
		return eachElement(name, value, s.include)
	case "filter":
		s.Filter, err = filter.Parse(value)
	default:
		return s.Freshness.field(name, value)
	}
	return err
}

func (s *Search) addRow(value []byte) error {
	row, err := parseVector(nil, value)
	switch {
	case err != nil:
		return fmt.Errorf("vectors[%d]: %w", s.Rows, err)
	case s.Rows == MaxVectors:
		return fmt.Errorf("vectors has more than %d elements", MaxVectors)
	case len(row)*s.Rows != len(s.Vector):
		return fmt.Errorf("vectors[%d] has %d dimensions, and the first %d", s.Rows, len(row), len(s.Vector)/s.Rows)
	}
	s.Vector, s.Rows = append(s.Vector, row...), s.Rows+1
	return nil
}

func (s *Search) include(value []byte) error {
	switch string(value) {
	case `"attributes"`:
		s.WithAttributes = true
	case `"vector"`:
		s.WithVector = true
	default:
		return fmt.Errorf(`include has %.40s, not "attributes" or "vector"`, value)
	}
	return nil
}

// AppendBinary adds the request to b. A K of 0 is left out.
func (s *Search) AppendBinary(b []byte) ([]byte, error) {
	fields, include := map[string]any{}, []string{}
	s.describe(fields)
	if s.WithAttributes {
		include = append(include, "attributes")
	}
	if s.WithVector {
		include = append(include, "vector")
	}
	for _, f := range []struct {
		name  string
		given bool
		value any
	}{
		{"k", s.K != 0, s.K},
		{"search_list", s.List != 0, s.List},
		{"filter", s.Filter != nil, s.Filter},
		{"max_distance", s.MaxDistance != nil, s.MaxDistance},
		{"exact", s.Exact, true},
		{"stats", s.WithStats, true},
		{"include", len(include) > 0, include},
	} {
		if f.given {
			fields[f.name] = f.value
		}
	}
	options, err := Marshal(fields)
	if err != nil {
		return nil, err
	}
	f := frame{kindSearch, s.Vector, s.Rows, s.ID, options}
	if s.Rows > 0 {
		f.kind = kindMany
	}
	return f.append(b)
}

// Get is a request for points by ID.
type Get struct {
	Freshness
	IDs [][]byte
}

// Parse reads a request. The IDs may point into data.
func (g *Get) Parse(data []byte) error {
	given := false
	err := eachField(data, true, func(name string, value []byte) error {
		if name != "ids" {
			return optional(g.field)(name, value)
		}
		given = true
		return eachElement(name, value, func(value []byte) error {
			if len(g.IDs) == MaxK {
				return fmt.Errorf("ids has more than %d elements", MaxK)
			}
			id, err := parseID(value)
			g.IDs = append(g.IDs, id)
			return err
		})
	})
	if err == nil && !given {
		return errors.New("a get needs ids")
	}
	return err
}

// JSON undoes Parse.
func (g *Get) JSON() []byte {
	ids := make([]string, len(g.IDs))
	for i, id := range g.IDs {
		ids[i] = string(id)
	}
	fields := map[string]any{"ids": ids}
	g.describe(fields)
	return marshal(fields)
}
