package pointfile

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"
)

// leaf is a column of single values or of lists of them.
type leaf struct {
	list    bool
	defined int // the definition level of an element that is not null
	convert func(parquet.Value) any
}

// converter returns nil for a type that has no plain JSON form.
func converter(t parquet.Type) func(parquet.Value) any {
	switch logical := cmp.Or(t.LogicalType(), new(format.LogicalType)).Value.(type) {
	case nil, *format.StringType, *format.EnumType, *format.NullType:
	case *format.IntType:
		if !logical.IsSigned {
			return func(v parquet.Value) any { return v.Uint64() & (1<<logical.BitWidth - 1) }
		}
	case *format.DateType:
		return func(v parquet.Value) any { return time.Unix(int64(v.Int32())*86400, 0).UTC().Format(time.DateOnly) }
	case *format.TimestampType:
		perSecond := int64(time.Second / logical.Unit.Value.Duration())
		return func(v parquet.Value) any {
			return time.Unix(v.Int64()/perSecond, v.Int64()%perSecond*(1e9/perSecond)).UTC().Format(time.RFC3339Nano)
		}
	case *format.Float16Type:
		return func(v parquet.Value) any { return npyTypes["f2"](v.ByteArray()) }
	default:
		return nil
	}
	return map[parquet.Kind]func(parquet.Value) any{
		parquet.Boolean:   func(v parquet.Value) any { return v.Boolean() },
		parquet.Int32:     func(v parquet.Value) any { return int64(v.Int32()) },
		parquet.Int64:     func(v parquet.Value) any { return v.Int64() },
		parquet.Float:     func(v parquet.Value) any { return v.Float() },
		parquet.Double:    func(v parquet.Value) any { return v.Double() },
		parquet.ByteArray: func(v parquet.Value) any { return string(v.ByteArray()) },
	}[t.Kind()]
}

func parquetColumns(schema *parquet.Schema) (names []string, leaves []leaf, err error) {
	for _, path := range schema.Columns() {
		column, _ := schema.Lookup(path...)
		l := leaf{column.MaxRepetitionLevel == 1, column.MaxDefinitionLevel, converter(column.Node.Type())}
		if l.convert == nil || column.MaxRepetitionLevel > 1 || !l.list && len(path) > 1 || slices.Contains(names, path[0]) {
			return nil, nil, fmt.Errorf("the column %q is no number, text, boolean, date or time, nor a list of those; convert it or leave it out", path[0])
		}
		names, leaves = append(names, path[0]), append(leaves, l)
	}
	return names, leaves, nil
}

func (s *source) parquet() error {
	if s.file == nil {
		return errors.New("a Parquet file is read from its end, so it cannot be gzipped or come from a pipe")
	}
	file, err := parquet.OpenFile(s.file, s.Options.Size)
	if err != nil {
		return err
	}
	names, leaves, err := parquetColumns(file.Schema())
	if err != nil {
		return err
	}
	c, err := s.plan(names)
	if err != nil {
		return err
	}
	reader, rows := parquet.NewReader(file), make([]parquet.Row, 64)
	defer reader.Close() //nolint:errcheck // it only frees buffers
	for {
		n, err := reader.ReadRows(rows)
		for _, row := range rows[:n] {
			if err := s.parquetRow(c, leaves, row); err != nil {
				return fmt.Errorf("row %d: %w", s.rows+1, err)
			}
		}
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return fmt.Errorf("after row %d: %w", s.rows, err)
		}
	}
}

func (s *source) parquetRow(c *columns, leaves []leaf, row parquet.Row) error {
	cells := make([][]any, len(leaves)) // with nil for a null
	for _, v := range row {
		var value any
		if l := leaves[v.Column()]; v.DefinitionLevel() == l.defined && !v.IsNull() {
			value = l.convert(v)
		}
		if text, ok := value.(string); ok && !utf8.ValidString(text) {
			return fmt.Errorf("the column %q is not UTF-8", c.names[v.Column()])
		}
		cells[v.Column()] = append(cells[v.Column()], value)
	}
	if s.number(); c.id >= 0 {
		switch id := cells[c.id][0].(type) {
		case string, int64, uint64:
			s.event.ID = fmt.Append(nil, id)
		default:
			return fmt.Errorf("the id is %v, not text or an integer", id)
		}
	}
	s.event.Vector = s.event.Vector[:0]
	for _, column := range c.vector {
		for _, value := range cells[column] {
			x, ok := toFloat(value)
			if !ok {
				return fmt.Errorf("vector[%d] is %.40v, not a number", len(s.event.Vector), value)
			}
			s.event.Vector = append(s.event.Vector, x)
		}
	}
	attributes := map[string]any{}
	for _, column := range c.attributes {
		// pandas writes a missing number as NaN.
		values := slices.DeleteFunc(cells[column], func(v any) bool { x, _ := toFloat(v); return v == nil || math.IsNaN(float64(x)) })
		if len(values) > 0 {
			attributes[c.names[column]] = map[bool]any{true: values, false: values[0]}[leaves[column].list]
		}
	}
	var err error
	if s.event.Attributes = nil; len(attributes) > 0 {
		s.event.Attributes, err = json.Marshal(attributes)
	}
	if err != nil {
		return err
	}
	return s.emitChecked()
}

func toFloat(value any) (float32, bool) {
	switch x := value.(type) {
	case float32:
		return x, true
	case float64:
		return float32(x), true
	case int64:
		return float32(x), true
	case uint64:
		return float32(x), true
	}
	return 0, false
}
