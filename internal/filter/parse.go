package filter

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/go-faster/jx"
)

const (
	maxConditions = 4096
	maxDepth      = 16
)

// Filter is a parsed filter. It is immutable.
type Filter struct {
	text       string
	root       *node
	conditions int
}

type operator int

const (
	within operator = iota // has a term from low up to high
	allOf
	anyOf
	noneOf
)

type node struct {
	operator
	low, high []byte
	children  []*node
}

func combine(op operator, children ...*node) *node { return &node{operator: op, children: children} }

type parser struct {
	conditions, depth int
	err               error // the first complaint, which jx would wrap
}

// Parse reads a filter whose JSON syntax has been checked.
func Parse(text []byte) (*Filter, error) {
	var p parser
	root := p.filter(jx.DecodeBytes(text))
	if p.err != nil {
		return nil, fmt.Errorf("filter: %w", p.err)
	}
	return &Filter{string(text), root, p.conditions}, nil
}

// Size returns about how many bytes a filter, which may be nil, takes.
func (f *Filter) Size() int {
	if f == nil {
		return 0
	}
	return len(f.text) + 256*f.conditions
}

// MarshalJSON returns the text that was parsed.
func (f *Filter) MarshalJSON() ([]byte, error) { return []byte(f.text), nil }

func (p *parser) fail(format string, args ...any) {
	if p.err == nil {
		p.err = fmt.Errorf(format, args...)
	}
}

func (p *parser) count(n *node) *node {
	if p.conditions++; p.conditions > maxConditions {
		p.fail("it has more than %d conditions", maxConditions)
	}
	return n
}

// object joins what each field of an object demands.
func (p *parser) object(d *jx.Decoder, field func(name string) *node) *node {
	all := p.count(combine(allOf))
	if p.depth++; p.depth > maxDepth {
		p.fail("it nests more than %d deep", maxDepth)
	} else if d.Next() != jx.Object {
		p.fail("a %s stands where an object should", d.Next())
	} else {
		_ = d.Obj(func(_ *jx.Decoder, name string) error {
			all.children = append(all.children, field(name))
			return p.err
		})
	}
	p.depth--
	return all
}

func (p *parser) list(d *jx.Decoder, name string, op operator, element func() *node) *node {
	list := combine(op)
	if d.Next() != jx.Array {
		p.fail("%s needs an array", name)
		return list
	}
	_ = d.Arr(func(*jx.Decoder) error {
		list.children = append(list.children, element())
		return p.err
	})
	return list
}

func (p *parser) filter(d *jx.Decoder) *node {
	return p.object(d, func(name string) *node {
		inner := func() *node { return p.filter(d) }
		switch {
		case name == "$and":
			return p.list(d, name, allOf, inner)
		case name == "$or":
			return p.list(d, name, anyOf, inner)
		case name == "$not":
			return combine(noneOf, inner())
		case strings.HasPrefix(name, "$"):
			p.fail("%.40q is no field, and not $and, $or or $not", name)
			return nil
		}
		return p.condition(d, name)
	})
}

// condition is a value to equal, or an object of operators.
func (p *parser) condition(d *jx.Decoder, field string) *node {
	prefix := slices.Clip(appendField(nil, []byte(field)))
	if d.Next() != jx.Object {
		return p.compare(d, field, prefix, "$eq")
	}
	all := p.object(d, func(op string) *node {
		equal := func() *node { return p.compare(d, field, prefix, "$eq") }
		switch op {
		case "$eq", "$gt", "$gte", "$lt", "$lte":
			return p.compare(d, field, prefix, op)
		case "$ne":
			return combine(noneOf, equal())
		case "$in":
			return p.list(d, op, anyOf, equal)
		case "$nin":
			return p.list(d, op, noneOf, equal)
		case "$not":
			return combine(noneOf, p.condition(d, field))
		case "$exists":
			exists := p.count(&node{low: prefix, high: append(prefix, 0xff)})
			if wanted, err := d.Bool(); err != nil {
				p.fail("$exists needs true or false")
			} else if !wanted {
				return combine(noneOf, exists)
			}
			return exists
		}
		p.fail("%.40q is no operator; a field within %.40q is named with a dot", op, field)
		return nil
	})
	if len(all.children) == 0 {
		p.fail("the condition on %.40q is empty", field)
	}
	return all
}

var errOperand = errors.New("must be compared with a string, a number or a boolean; use $in for a choice, and $exists for null")

func (p *parser) compare(d *jx.Decoder, field string, prefix []byte, op string) *node {
	term, ok := appendScalar(prefix, d)
	if !ok {
		p.fail("%.40q %w", field, errOperand)
		return nil
	}
	tag := term[len(prefix)]
	if op != "$eq" && (tag == tagBool || len(term) > len(prefix)+1+wholeString) {
		p.fail("%s on %.40q needs a number, or a string of up to %d bytes", op, field, wholeString)
	}
	n, after := &node{low: append(prefix, tag), high: append(prefix, tag+1)}, append(slices.Clip(term), 0)
	switch op {
	case "$eq":
		n.low, n.high = term, after
	case "$gt":
		n.low = after
	case "$gte":
		n.low = term
	case "$lt":
		n.high = term
	case "$lte":
		n.high = after
	}
	return p.count(n)
}
