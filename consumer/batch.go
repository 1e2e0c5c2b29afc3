package consumer

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/freshet/freshet/internal/points"
	"github.com/freshet/freshet/internal/store"
	"github.com/freshet/freshet/internal/vector"
	"github.com/freshet/freshet/internal/wire"
	"github.com/freshet/freshet/offsets"
)

// Batch is some records of the log, in order within each partition. It may hold none, and
// only move the positions.
type Batch struct {
	Changes  []points.Change
	Rejected []Rejection
	// Space is that of the rows. It is nil as long as the dimension is unknown.
	Space *vector.Space
	// Positions are those after the batch.
	Positions offsets.Positions
	// Settled are earlier positions, since which every partition has been read to its end.
	Settled offsets.Positions
	// Through is a time before which the log had nothing past Positions.
	Through time.Time
}

// Rejection is an invalid event.
type Rejection struct {
	Record *kgo.Record
	Reason error
}

// decoder turns records into batches.
type decoder struct {
	schema    vector.Schema
	space     *vector.Space
	positions offsets.Positions
	fields    wire.Fields
	compacted bool
	event     wire.Event
	arena     []byte // changes share it, and keep no fetch response alive
}

func (d *decoder) add(b *Batch, r *kgo.Record) {
	position := &d.positions[r.Partition]
	position.Next, position.Last = r.Offset+1, digest(r)
	if r.Attrs.IsControl() {
		return
	}
	change, err := d.decode(r)
	if err != nil {
		b.Rejected = append(b.Rejected, Rejection{r, err})
		return
	}
	position.Time = max(position.Time, r.Timestamp.UnixMilli())
	change.Version, change.Offset = points.Version{Time: position.Time, Partition: r.Partition}, r.Offset
	b.Changes = append(b.Changes, change)
}

// digest is never 0.
func digest(r *kgo.Record) uint32 {
	return store.Checksum(store.Checksum(uint32(r.Timestamp.UnixMilli()), r.Key), r.Value) | 1
}

func (d *decoder) decode(r *kgo.Record) (c points.Change, err error) {
	e := &d.event
	if err := e.Parse(r.Key, r.Value, &d.fields); err != nil {
		return c, err
	}
	if d.compacted && !bytes.Equal(e.ID, d.fields.KeyID(r.Key, r.Value)) {
		return c, fmt.Errorf("its key is %.40q and its id %.40q; a compacted topic keeps one record for each key, so they must agree", r.Key, e.ID)
	}
	if !e.Delete {
		space := d.space
		if space == nil {
			schema := d.schema
			schema.Dimension = len(e.Vector)
			space = vector.NewSpace(schema)
		}
		c.Row = d.take(space.RowSize)
		if err := space.Encode(c.Row, e.Vector); err != nil {
			return c, err
		}
		d.space = space
	}
	c.ID = append(d.take(len(e.ID))[:0], e.ID...)
	c.Attributes = append(d.take(len(e.Attributes))[:0], e.Attributes...)
	return c, nil
}

func (d *decoder) take(size int) []byte {
	if len(d.arena) < size {
		d.arena = make([]byte, max(size, 64<<10))
	}
	b := d.arena[:size:size]
	d.arena = d.arena[size:]
	return b
}

func (d *decoder) finish(b *Batch) { b.Space, b.Positions = d.space, slices.Clone(d.positions) }
