package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"

	"github.com/spf13/cobra"

	"github.com/freshet/freshet/client"
)

// consistencyFlag returns a function that gives the flag's value.
func consistencyFlag(cmd *cobra.Command) func() client.Consistency {
	strong := cmd.Flags().Bool("strong", false, "see every event that Kafka has acknowledged")
	return func() client.Consistency {
		if *strong {
			return client.Strong
		}
		return client.Eventual
	}
}

// table prints aligned columns.
func table(cmd *cobra.Command, rows [][]string) error {
	w := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	for _, row := range rows {
		for i, cell := range row {
			// What a producer wrote must not reach a terminal as control codes.
			if strings.ContainsFunc(cell, unicode.IsControl) {
				row[i] = strconv.Quote(cell)
			}
		}
		fmt.Fprintln(w, strings.TrimRight(strings.Join(row, "\t"), "\t"))
	}
	return w.Flush()
}

func formatVector(values []float32) string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(values), "[]"), " ", ",")
}

func (t *tool) search() *cobra.Command {
	var s client.Search
	var include []string
	cmd := &cobra.Command{
		Use: "search [VECTOR]", Short: "Find the points nearest to a vector, or to a stored point",
		Example: "  freshet search --id king\n  freshet search 0.1,0.2,0.3 -k 5 --include attributes\n" +
			`  freshet search --id king --filter '{"letters": {"$lte": 4}}'`,
	}
	flags, consistency := cmd.Flags(), consistencyFlag(cmd)
	flags.StringVar(&s.ID, "id", "", "search near this point, which is left out")
	flags.IntVarP(&s.K, "k", "k", 10, "how many hits")
	flags.IntVar(&s.SearchList, "search-list", 0, "higher is slower and more exact (default: the service's)")
	filter := flags.String("filter", "", "only points whose attributes match this JSON")
	maxDistance := flags.Float32("max-distance", 0, "only hits this near")
	flags.BoolVar(&s.Exact, "exact", false, "scan every point")
	flags.BoolVar(&s.AllowPartial, "allow-partial", false, "do without the shards that are missing")
	flags.BoolVar(&s.WithStats, "stats", false, "show the work that the search took")
	flags.StringSliceVar(&include, "include", nil, "attributes, vector, or both")
	cmd.RunE = t.withClient(func(cmd *cobra.Command, c *client.Client, args []string) (err error) {
		switch {
		case (len(args) == 0) == (s.ID == ""):
			return errors.New("give either a vector or --id")
		case s.K < 1:
			return errors.New("-k must be at least 1")
		case slices.ContainsFunc(include, func(what string) bool { return what != "attributes" && what != "vector" }):
			return errors.New("--include takes attributes, vector, or both")
		case len(args) > 0:
			if s.Vector, err = parseVector(args); err != nil {
				return err
			}
		}
		if *filter != "" {
			if s.Filter = json.RawMessage(*filter); !json.Valid([]byte(*filter)) {
				return errors.New(`--filter is no JSON; write it as '{"lang": "en"}'`)
			}
		}
		if flags.Changed("max-distance") {
			s.MaxDistance = maxDistance
		}
		s.WithAttributes, s.WithVector, s.Consistency = slices.Contains(include, "attributes"), slices.Contains(include, "vector"), consistency()
		result, err := c.Search(cmd.Context(), s)
		if err != nil {
			return err
		}
		if t.json {
			return printJSON(cmd, result)
		}
		return printHits(cmd, &s, result)
	})
	return cmd
}

func printHits(cmd *cobra.Command, s *client.Search, result *client.Result) error {
	columns := func(id, distance, attributes, vector string) []string {
		row := []string{id, distance}
		if s.WithAttributes {
			row = append(row, attributes)
		}
		if s.WithVector {
			row = append(row, vector)
		}
		return row
	}
	rows := [][]string{columns("ID", "DISTANCE", "ATTRIBUTES", "VECTOR")}
	for _, hit := range result.Hits {
		rows = append(rows, columns(hit.ID, fmt.Sprintf("%.6g", hit.Distance), string(hit.Attributes), formatVector(hit.Vector)))
	}
	err := table(cmd, rows)
	if stats := result.Stats; stats != nil {
		fmt.Fprintf(cmd.OutOrStdout(), "\n%s, %s, %d µs\n", count(stats.Reads, "page read"), count(stats.Distances, "distance"), stats.Micros)
	}
	if result.Partial {
		fmt.Fprintln(cmd.ErrOrStderr(), "A shard is missing from these hits; freshet status says which.")
	}
	if result.Stale {
		fmt.Fprintln(cmd.ErrOrStderr(), "These hits may be out of date; freshet status says why.")
	}
	return err
}

func (t *tool) get() *cobra.Command {
	cmd := &cobra.Command{Use: "get ID...", Short: "Print stored points", Example: "  freshet get king queen", Args: cobra.MinimumNArgs(1)}
	consistency := consistencyFlag(cmd)
	cmd.RunE = t.withClient(func(cmd *cobra.Command, c *client.Client, ids []string) error {
		points, err := c.Get(cmd.Context(), consistency(), ids...)
		if err != nil {
			return err
		}
		if t.json {
			return printJSON(cmd, map[string]any{"points": points})
		}
		rows := [][]string{{"ID", "ATTRIBUTES", "VECTOR"}}
		for _, p := range points {
			rows = append(rows, []string{p.ID, string(p.Attributes), formatVector(p.Vector)})
			ids = slices.DeleteFunc(ids, func(id string) bool { return id == p.ID })
		}
		if len(ids) > 0 {
			fmt.Fprintf(cmd.ErrOrStderr(), "Not found: %q\n", ids)
		}
		return table(cmd, rows)
	})
	return cmd
}
