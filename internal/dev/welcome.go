package dev

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/freshet/freshet/client"
	"github.com/freshet/freshet/internal/manifest"
	"github.com/freshet/freshet/internal/sample"
	"github.com/freshet/freshet/internal/vector"
	"github.com/freshet/freshet/internal/vfs"
)

// sampleMark is a file that says that the sample has been loaded. Loading it again would
// bring back words that the user has deleted.
const sampleMark = "sample-loaded"

// until returns false if ctx ends first.
func until(ctx context.Context, done func() bool) bool {
	for !done() {
		select {
		case <-ctx.Done():
			return false
		case <-time.After(10 * time.Millisecond):
		}
	}
	return true
}

func (s *system) suitSample() error {
	set := &s.ingester
	schema := set.Schema()
	if m, err := manifest.Read(vfs.Disk(set.DataDir)); err == nil {
		schema = m.Schema
	}
	if cmp.Or(schema.Dimension, sample.Dimension) != sample.Dimension || cmp.Or(schema.Type, vector.Float32).Width() == 1 {
		return errors.New("the sample is 100 floats a word, which this index does not take; use a new FRESHET_DATA_DIR, and leave the dimension and type unset")
	}
	set.Dimension, set.Metric = sample.Dimension, cmp.Or(set.Metric, schema.Metric, vector.Cosine)
	return nil
}

func (s *system) loadSample(ctx context.Context, c *client.Client) error {
	mark := filepath.Join(s.ingester.DataDir, "kafka", sampleMark)
	if _, err := os.Stat(mark); err == nil {
		return nil
	}
	for i, word := range sample.Words() {
		if err := c.Insert(ctx, word.Text, word.Vector, map[string]int{"rank": i + 1, "letters": len(word.Text)}); err != nil {
			return err
		}
	}
	if err := c.Flush(ctx); err != nil {
		return err
	}
	// On a slow machine the wait may run out; the words are on their way all the same.
	_, _ = c.Status(ctx, client.OwnWrites)
	return os.WriteFile(mark, nil, 0o644)
}

func (s *system) welcome(ctx context.Context, ingesterHTTP, queryHTTP string) error {
	set := &s.query
	c, err := client.New(client.Config{Index: set.Index, Topic: set.Topic, Brokers: set.Brokers, NATSURL: set.URL})
	if err != nil {
		return err
	}
	defer c.Close()
	if s.Sample {
		if err := s.loadSample(ctx, c); err != nil {
			return fmt.Errorf("load the sample: %w", err)
		}
	}
	status, err := c.Status(ctx, client.Eventual)
	if err != nil {
		return err
	}
	tries := []string{"put doc-1 0.1,0.2,0.3", "search 0.1,0.2,0.4", "status"}
	if status.Points > 0 {
		tries = []string{"status", "search --help"}
	}
	if _, err := c.Search(ctx, client.Search{ID: "king"}); err == nil {
		tries = []string{"search --id king", "delete queen", "status"}
	}
	fmt.Fprintf(s.Out, `
Freshet is ready, with %d points. Ctrl-C stops it.

  Kafka    %s, topic %s
  NATS     %s, subjects freshet.%s.search, .get and .status
  Metrics  http://%s/metrics and http://%s/metrics
  Data     %s

In another terminal, try:

`, status.Points, set.Brokers[0], set.Topic, set.URL, set.Index, ingesterHTTP, queryHTTP, set.DataDir)
	for _, try := range tries {
		fmt.Fprintf(s.Out, "  %s %s\n", command(), try)
	}
	fmt.Fprintln(s.Out)
	return nil
}

// command returns how this program was started, in a form that works again.
func command() string {
	if strings.Contains(os.Args[0], "go-build") {
		return "go run ./cmd/freshet"
	}
	return os.Args[0]
}
