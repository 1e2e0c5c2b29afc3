package cli

import (
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/freshet/freshet/client"
)

func (t *tool) status() *cobra.Command {
	cmd := &cobra.Command{Use: "status", Short: "Show the index's size, lag and layers", Args: cobra.NoArgs}
	consistency := consistencyFlag(cmd)
	cmd.RunE = t.withClient(func(cmd *cobra.Command, c *client.Client, _ []string) error {
		status, err := c.Status(cmd.Context(), consistency())
		if err != nil {
			return err
		}
		if t.json {
			return printJSON(cmd, status)
		}
		return printStatus(cmd, status)
	})
	return cmd
}

func printStatus(cmd *cobra.Command, s *client.Status) error {
	health, dimension := "fresh", count(s.Schema.Dimension, "dimension")
	if s.Stale {
		health = "stale: " + s.StaleReason
	}
	if s.Schema.Dimension == 0 {
		dimension = "dimension not known yet"
	}
	rows := [][]string{
		{"Index", fmt.Sprintf("%s (%s, %s, %s)", s.Index, dimension, s.Schema.Metric, s.Schema.Type)},
		{"Topic", fmt.Sprintf("%s (%s)", s.Topic, count(len(s.Offsets), "partition"))},
		{"Health", health},
		{"Points", strconv.Itoa(s.Points)},
		{"Lag", count(int(s.Lag), "event")},
		{"Merges", fmt.Sprint(s.Merges)},
		{"Rejected", count(int(s.Rejected), "event")},
	}
	if s.SearchList > 0 {
		rows = append(rows, []string{"Recall", fmt.Sprintf("%.1f%% at the default search list of %d", 100*s.Recall, s.SearchList)})
	}
	if len(s.Layers) > 0 {
		rows = append(rows, nil, []string{"LAYER", "POINTS", "DELETED", "ACCESS"})
	}
	for _, layer := range s.Layers {
		rows = append(rows, []string{layer.Kind, strconv.Itoa(layer.Points), strconv.Itoa(layer.Deleted), layer.Access})
	}
	return table(cmd, rows)
}
