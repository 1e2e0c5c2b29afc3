package merge

import (
	"context"

	"github.com/freshet/freshet/index/pq"
	"github.com/freshet/freshet/index/ssd"
	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/parallel"
)

// quantize gives every point a code under one quantizer. It trains a new one when the index
// has doubled, when the new points fit the old one half as well as its own sample did, or
// when another code size is asked for.
func (m *merger) quantize(ctx context.Context) error {
	// This searches the old LTI by its own codes, which training overwrites.
	if err := m.chooseList(ctx); err != nil {
		return err
	}
	m.quantizer, m.oldCodes = m.old.Codes()
	loss, err := m.encodeAdditions(ctx)
	if err != nil {
		return err
	}
	parts := pq.Parts(m.Space.Dimension, m.Parts)
	if m.points() >= 2*m.quantizer.Points || loss > 2*float64(m.quantizer.Error) || parts != m.quantizer.Parts() {
		if err := m.retrain(ctx, parts); err != nil {
			return err
		}
	}
	m.decoder = pq.NewDecoder(m.quantizer)
	size, scratch := m.decoder.Size(), make([][]float32, m.Threads)
	m.sketches = make([]uint32, m.result.Inserted*size)
	return parallel.For(ctx, m.result.Inserted, m.Threads, func(thread, i int) error {
		scratch[thread] = m.decoder.Exact(m.sketches[i*size:], m.added.rows.Row(uint32(i)), scratch[thread])
		return nil
	})
}

// encodeAdditions returns the mean squared error.
func (m *merger) encodeAdditions(ctx context.Context) (loss float64, err error) {
	n, size := m.result.Inserted, m.quantizer.CodeSize()
	m.newCodes = make([]byte, n*size)
	encoders, losses := make([]pq.Encoder, m.Threads), make([]float32, n)
	err = parallel.For(ctx, n, m.Threads, func(thread, i int) error {
		losses[i] = encoders[thread].Encode(m.quantizer, m.newCodes[i*size:], m.added.rows.Row(uint32(i)))
		return nil
	})
	for _, x := range losses {
		loss += float64(x) / float64(n)
	}
	return loss, err
}

func (m *merger) retrain(ctx context.Context, parts int) error {
	sample, err := m.sample()
	if err != nil {
		return err
	}
	if m.quantizer, err = pq.Train(ctx, m.Space.Matrix(sample), m.points(), parts, m.Threads); err != nil {
		return err
	}
	if _, err := m.encodeAdditions(ctx); err != nil {
		return err
	}
	return m.encodeOld(ctx)
}

// sample takes rows at even steps through the live points, old and new.
func (m *merger) sample() (rows []byte, err error) {
	total := m.points()
	size, seen := pq.SampleSize(total, m.Space.Dimension), 0
	for number := range m.base + uint32(m.result.Inserted) {
		if number < m.base && m.Dead.Contains(number) {
			continue
		}
		if seen++; seen*size/total == (seen-1)*size/total {
			continue
		}
		if rows, err = m.appendRow(rows, number); err != nil {
			return nil, err
		}
	}
	return rows, nil
}

func (m *merger) appendRow(dst []byte, number uint32) ([]byte, error) {
	if number >= m.base {
		return append(dst, m.added.rows.Row(number-m.base)...), nil
	}
	var node ssd.Node
	err := m.old.Read(number, &node)
	return append(dst, node.Row...), err
}

// encodeOld takes a pass of its own over the old LTI. The dead get codes too, since the
// insert phase walks through them.
func (m *merger) encodeOld(ctx context.Context) (err error) {
	size := m.quantizer.CodeSize()
	// The merge opened the LTI for itself, so the new codes can take the place of the old.
	if len(m.oldCodes) != m.old.Len()*size {
		if m.reserved, err = memory.Reserve(m.old.Len() * size); err != nil {
			return err
		}
		m.oldCodes = m.reserved
	}
	cursor, encoders := m.old.Cursor(), make([]pq.Encoder, m.Threads)
	rows := m.Space.Matrix(nil)
	for start := 0; start < m.old.Len(); start += rows.Len() {
		rows.Data = rows.Data[:0]
		for range min(m.batchSize(), m.old.Len()-start) {
			node, _, err := cursor.Next()
			if err != nil {
				return err
			}
			rows.Data = append(rows.Data, node.Row...)
		}
		err := parallel.For(ctx, rows.Len(), m.Threads, func(thread, i int) error {
			encoders[thread].Encode(m.quantizer, m.oldCodes[(start+i)*size:], rows.Row(uint32(i)))
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// batchSize is how many nodes a sequential pass holds at a time: a few megabytes of them.
func (m *merger) batchSize() int { return max(2<<20/(m.Space.RowSize+4*m.Graph.Degree), 64*m.Threads) }

// code returns a point's code.
func (m *merger) code(number uint32) []byte {
	size := m.quantizer.CodeSize()
	if number < m.base {
		return m.oldCodes[int(number)*size:][:size]
	}
	return m.newCodes[int(number-m.base)*size:][:size]
}
