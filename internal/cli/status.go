package cli

import (
	"bytes"
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/freshet/freshet/client"
)

const watchInterval = time.Second

func (t *tool) status() *cobra.Command {
	cmd := &cobra.Command{Use: "status", Short: "Show the index's health, lag, layers and any running merge", Args: cobra.NoArgs}
	consistency := consistencyFlag(cmd)
	watch := cmd.Flags().BoolP("watch", "w", false, "show it again every second, until interrupted")
	cmd.RunE = t.withClient(func(cmd *cobra.Command, c *client.Client, _ []string) error {
		show := func(ctx context.Context) error {
			status, err := c.Status(ctx, consistency())
			if err != nil {
				return err
			}
			if t.json {
				return printJSON(cmd, status)
			}
			return printStatus(cmd, status)
		}
		if *watch {
			return t.watch(cmd, show)
		}
		return show(cmd.Context())
	})
	return cmd
}

// watch goes on through failures, which are what people watch for. A terminal is redrawn.
func (t *tool) watch(cmd *cobra.Command, show func(context.Context) error) error {
	out, ctx := cmd.OutOrStdout(), cmd.Context()
	defer cmd.SetOut(out)
	for ticks := time.Tick(watchInterval); ; {
		var page bytes.Buffer
		cmd.SetOut(&page)
		if !t.json && isTerminal(out) {
			page.WriteString("\x1b[H\x1b[2J")
		}
		err := t.advise(show(ctx))
		switch {
		case ctx.Err() != nil:
			return nil
		case err != nil && t.json:
			_ = printJSON(cmd, map[string]any{"error": map[string]string{"message": err.Error()}}) // a buffer takes all
		case err != nil:
			_ = table(cmd, [][]string{{"Health", "down: " + err.Error()}})
		}
		if !t.json {
			fmt.Fprintf(&page, "\nAt %s\n\n", time.Now().Format(time.TimeOnly))
		}
		if _, err := page.WriteTo(out); err != nil {
			return err
		}
		select {
		case <-ticks:
		case <-ctx.Done():
			return nil
		}
	}
}

func printStatus(cmd *cobra.Command, s *client.Status) error {
	health, dimension, parts := "fresh", count(s.Schema.Dimension, "dimension"), count(len(s.Offsets), "partition")
	if s.Stale {
		health = "stale: " + s.StaleReason
	}
	if s.Schema.Dimension == 0 {
		dimension = "dimension not known yet"
	}
	if s.Shards > 1 {
		parts += ", " + count(s.Shards, "shard")
	}
	var unsaved int64
	for partition, offset := range s.Offsets {
		unsaved += offset - s.SnapshotOffsets[partition]
	}
	rows := [][]string{
		{"Index", fmt.Sprintf("%s (%s, %s, %s)", s.Index, dimension, s.Schema.Metric, s.Schema.Type)},
		{"Topic", fmt.Sprintf("%s (%s)", s.Topic, parts)},
		{"Health", health},
		{"Points", strconv.Itoa(s.Points)},
		{"Lag", fmt.Sprintf("%s for searches, %d for snapshots", count(int(s.Lag), "event"), s.Lag+unsaved)},
		{"Merges", fmt.Sprint(s.Merges, " done")},
	}
	for _, m := range s.Merging {
		text := fmt.Sprintf("%s phase, %.0f%%", m.Phase, 100*m.Done)
		if s.Shards > 1 {
			text = fmt.Sprintf("shard %d: %s", m.Shard, text)
		}
		rows = append(rows, []string{"Merging", text})
	}
	rows = append(rows, []string{"Rejected", count(int(s.Rejected), "event")})
	if s.SearchList > 0 {
		rows = append(rows, []string{"Recall", fmt.Sprintf("%.1f%% at the default search list of %d", 100*s.Recall, s.SearchList)})
	}
	addLayer := func(cells ...string) {
		if s.Shards <= 1 {
			cells = cells[1:]
		}
		rows = append(rows, cells)
	}
	for i, layer := range s.Layers {
		if i == 0 {
			rows = append(rows, nil)
			addLayer("SHARD", "LAYER", "POINTS", "DELETED", "ACCESS")
		}
		addLayer(strconv.Itoa(layer.Shard), layer.Kind, strconv.Itoa(layer.Points), strconv.Itoa(layer.Deleted), layer.Access)
	}
	return table(cmd, rows)
}
