package pointfile

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// columns says what each column of a table holds.
type columns struct {
	names      []string
	id         int   // or -1, to number the rows
	vector     []int // one column of whole vectors, or one for each dimension
	attributes []int
}

var (
	vectorNames = []string{"vector", "embedding", "embeddings", "emb"}
	numbered    = regexp.MustCompile(`^(\pL[^.,;|\t]*?|)(\d{1,9})$`)
	errNoVector = errors.New("no column is named vector or embedding, and none are numbered as v0, v1 and so on; give --vector-field, or --no-header")
)

func fold(name string) string { return strings.ToLower(strings.TrimSpace(name)) }

func (o *Options) plan(names []string) (*columns, error) {
	c, folded := &columns{names: names}, make([]string, len(names))
	for i, name := range names {
		names[i], folded[i] = strings.TrimSpace(name), fold(name)
	}
	if err := c.findVector(folded, o.VectorFields); err != nil {
		return nil, err
	}
	if c.id = slices.Index(folded, cmp.Or(fold(o.IDField), "id")); c.id < 0 && o.IDField == "" && !o.Numbered {
		c.id = slices.IndexFunc(folded, func(name string) bool { return name == "" || name == "__index_level_0__" }) // pandas' index
	}
	if c.id < 0 && (o.IDField != "" || !o.Numbered) {
		return nil, fmt.Errorf("no column is named %s; give --id-field, or --first-id to number the rows", cmp.Or(o.IDField, "id"))
	}
	seen := map[string]bool{}
	for i, name := range folded {
		if seen[name] && name != "" {
			return nil, fmt.Errorf("two columns are named %q", names[i])
		}
		if seen[name] = true; i != c.id && name != "" && !slices.Contains(c.vector, i) {
			c.attributes = append(c.attributes, i)
		}
	}
	return c, nil
}

func (c *columns) findVector(folded, wanted []string) error {
	for _, name := range wanted {
		if c.vector = append(c.vector, slices.Index(folded, fold(name))); c.vector[len(c.vector)-1] < 0 {
			return fmt.Errorf("%w: it has no column %q", errNoVector, name)
		}
	}
	if len(wanted) > 0 {
		return nil
	}
	for i, name := range folded {
		if slices.Contains(vectorNames, name) {
			c.vector = append(c.vector, i)
		}
	}
	if len(c.vector) > 1 {
		return fmt.Errorf("both %q and %q could be the vector; give --vector-field", c.names[c.vector[0]], c.names[c.vector[1]])
	}
	if len(c.vector) == 1 {
		return nil
	}
	return c.findSeries(folded)
}

// findSeries takes the columns whose names count up from 0 or 1, in that order.
func (c *columns) findSeries(folded []string) error {
	series := map[string]map[int]int{}
	for i, name := range folded {
		if parts := numbered.FindStringSubmatch(name); parts != nil {
			if series[parts[1]] == nil {
				series[parts[1]] = map[int]int{}
			}
			n, _ := strconv.Atoi(parts[2])
			series[parts[1]][n] = i
		}
	}
	for prefix, members := range series {
		// Bare numbers are more likely a row than a header, unless they start as pandas' do.
		if _, fromZero := members[0]; len(members) < 2 || prefix == "" && !fromZero {
			continue
		}
		if c.vector != nil {
			return errors.New("more than one run of numbered columns could be the vector; give --vector-field")
		}
		first := 0
		if _, ok := members[0]; !ok {
			first = 1
		}
		for n := first; n < first+len(members); n++ {
			column, ok := members[n]
			if !ok {
				return fmt.Errorf("%w: of the numbered columns, %s%d is missing", errNoVector, prefix, n)
			}
			c.vector = append(c.vector, column)
		}
	}
	if c.vector == nil {
		return errNoVector
	}
	return nil
}
