package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/freshet/freshet/client"
	"github.com/freshet/freshet/internal/vector"
	"github.com/freshet/freshet/internal/wire"
)

// writer sends events. It refuses those that the index would reject, where the user can
// still see why.
type writer struct {
	client            *client.Client
	space             *vector.Space // nil until the index or the first vector gives the dimension
	schema            vector.Schema
	known             bool // the index gave it
	row               []byte
	inserted, deleted int
}

func newWriter(ctx context.Context, c *client.Client) *writer {
	w := &writer{client: c, schema: vector.Schema{}.WithDefaults()}
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	// Writing needs only Kafka, so the index may be out of reach.
	if status, err := c.Status(ctx, client.Eventual); err == nil {
		w.schema, w.known = status.Schema, status.Schema.Dimension > 0
	}
	return w
}

func (w *writer) write(ctx context.Context, e *wire.Event) error {
	if e.Delete {
		w.deleted++
		return w.client.Delete(ctx, string(e.ID))
	}
	if w.space == nil {
		if !w.known {
			w.schema.Dimension = len(e.Vector)
		}
		w.space = vector.NewSpace(w.schema)
		w.row = make([]byte, w.space.RowSize)
	}
	if !w.known && len(e.Vector) != w.space.Dimension {
		return fmt.Errorf("vector has %d dimensions, and the first had %d", len(e.Vector), w.space.Dimension)
	}
	if err := w.space.Encode(w.row, e.Vector); err != nil {
		return err
	}
	var attributes any
	if len(e.Attributes) > 0 {
		attributes = json.RawMessage(e.Attributes)
	}
	err := w.client.Insert(ctx, string(e.ID), e.Vector, attributes)
	if err == nil {
		w.inserted++
	}
	return err
}

// finish flushes, waits if asked to, and says what was done.
func (t *tool) finish(cmd *cobra.Command, w *writer, wait bool) error {
	if err := w.client.Flush(cmd.Context()); err != nil {
		return err
	}
	for wait {
		_, err := w.client.Status(cmd.Context(), client.OwnWrites)
		if failure, ok := errors.AsType[*client.Error](err); ok && failure.Code == http.StatusGatewayTimeout {
			fmt.Fprintln(cmd.ErrOrStderr(), "still waiting:", err)
		} else if wait = false; err != nil {
			return fmt.Errorf("Kafka has every event, but the wait for them failed: %w", t.advise(err)) //nolint:staticcheck // a name
		}
	}
	if t.json {
		return printJSON(cmd, map[string]int{"inserted": w.inserted, "deleted": w.deleted})
	}
	fmt.Fprintf(cmd.OutOrStdout(), "Sent %s to topic %s.\n", w.summary(), t.settings.Topic)
	return nil
}

func (w *writer) summary() string {
	switch {
	case w.deleted == 0:
		return count(w.inserted, "point")
	case w.inserted == 0:
		return count(w.deleted, "delete")
	}
	return count(w.inserted, "point") + " and " + count(w.deleted, "delete")
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

// parseVector takes numbers with commas or spaces between them, in brackets or not.
func parseVector(args []string) ([]float32, error) {
	text := strings.Trim(strings.TrimSpace(strings.Join(args, " ")), "[]")
	parts := strings.Fields(text)
	if strings.Contains(text, ",") {
		parts = strings.Split(text, ",")
	}
	values := make([]float32, len(parts))
	for i, part := range parts {
		x, err := wire.ParseFloat(strings.TrimSpace(part))
		if err != nil {
			return nil, fmt.Errorf("vector[%d] %w; write a vector as 0.1,0.2,0.3", i, err)
		}
		values[i] = x
	}
	if len(values) == 0 {
		return nil, errors.New("the vector is empty")
	}
	return values, nil
}

func waitFlag(cmd *cobra.Command, wait *bool) {
	cmd.Flags().BoolVar(wait, "wait", false, "return only once searches see it all")
}

func (t *tool) put() *cobra.Command {
	var attributes string
	var wait bool
	cmd := &cobra.Command{
		Use: "put ID VECTOR", Short: "Insert or replace a point", Args: cobra.MinimumNArgs(2),
		Example: `  freshet put doc-7 0.1,0.2,0.3` + "\n" + `  freshet put doc-7 '[-0.1, 0.2, 0.3]' --attributes '{"lang": "en"}'`,
		RunE: t.withClient(func(cmd *cobra.Command, c *client.Client, args []string) error {
			values, err := parseVector(args[1:])
			if err != nil {
				return err
			}
			event := wire.Event{ID: []byte(args[0]), Vector: values, Attributes: []byte(strings.TrimSpace(attributes))}
			if err := wire.CheckAttributes(event.Attributes); err != nil {
				return err
			}
			w := newWriter(cmd.Context(), c)
			if err := w.write(cmd.Context(), &event); err != nil {
				return err
			}
			return t.finish(cmd, w, wait)
		}),
	}
	cmd.Flags().StringVar(&attributes, "attributes", "", "a JSON object to keep with the point")
	waitFlag(cmd, &wait)
	return cmd
}

func (t *tool) delete() *cobra.Command {
	var wait bool
	cmd := &cobra.Command{
		Use: "delete ID...", Short: "Delete points", Example: "  freshet delete doc-7 doc-8", Args: cobra.MinimumNArgs(1),
		RunE: t.withClient(func(cmd *cobra.Command, c *client.Client, ids []string) error {
			for _, id := range ids {
				if err := wire.CheckID([]byte(id)); err != nil {
					return err
				}
			}
			w := &writer{client: c}
			for _, id := range ids {
				if err := w.write(cmd.Context(), &wire.Event{Delete: true, ID: []byte(id)}); err != nil {
					return err
				}
			}
			return t.finish(cmd, w, wait)
		}),
	}
	waitFlag(cmd, &wait)
	return cmd
}
