package e2e

import (
	"encoding/json"
	"flag"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/freshet/freshet/client"
	"github.com/freshet/freshet/internal/fixture"
	"github.com/freshet/freshet/internal/rig"
)

var prometheus = flag.String("prometheus", "", "path of a Prometheus server, against which to run the dashboard's queries")

func readFile(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	must(t, err)
	return string(text)
}

func TestEveryMetricIsDocumented(t *testing.T) {
	w := newWorld(t, 1)
	writer, reader := w.start()
	w.putWords(0, 10)
	writer.merge()
	manual := readFile(t, "../../docs/operations.md")
	for _, s := range []*service{writer, reader} {
		page, err := rig.Fetch(t.Context(), http.MethodGet, "http://"+s.http+"/metrics")
		must(t, err)
		names := regexp.MustCompile(`# TYPE freshet_[a-z]+_(\w+)`).FindAllStringSubmatch(page, -1)
		for _, name := range names {
			if !regexp.MustCompile("`" + name[1] + "[`{]").MatchString(manual) {
				t.Errorf("docs/operations.md lacks %s", name[1])
			}
		}
		must(t, unless(len(names) > 0, "there are no metrics in %s", page))
	}
}

func TestTheDashboardAndTheAlertsFindTheirData(t *testing.T) {
	if *prometheus == "" {
		t.Skip("it needs -prometheus, which .ci/run gives")
	}
	w := newWorld(t, 2)
	writer, reader := w.start()
	w.putWords(0, 2500)
	writer.merge()

	dir, address := t.TempDir(), freeAddress(t)
	rules, err := filepath.Abs("../../deploy/alerts.yaml")
	must(t, err)
	must(t, os.WriteFile(dir+"/prometheus.yaml", fmt.Appendf(nil,
		"global: {scrape_interval: 1s}\nrule_files: [%q]\nscrape_configs: [{job_name: freshet, static_configs: [{targets: [%q, %q]}]}]", rules, writer.http, reader.http), 0o644))
	server, err := rig.Start(*prometheus, nil, "--config.file="+dir+"/prometheus.yaml", "--storage.tsdb.path="+dir, "--web.listen-address="+address)
	must(t, err)
	defer server.Kill()

	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	must(t, json.Unmarshal([]byte(readFile(t, "../../deploy/dashboard.json")), &dashboard))
	queries := regexp.MustCompile(`freshet_\w+`).FindAllString(readFile(t, rules), -1)
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			queries = append(queries, strings.NewReplacer("$index", "default", "$__rate_interval", "1m").Replace(target.Expr))
		}
	}
	t.Log(len(queries), "queries")
	for _, query := range queries {
		w.eventually(func() error {
			w.put(0, 0)
			if _, err := w.client.Search(t.Context(), client.Search{Vector: fixture.Vector(words.Schema, 1), Consistency: client.OwnWrites}); err != nil {
				return err
			}
			body, err := rig.Fetch(t.Context(), http.MethodGet, "http://"+address+"/api/v1/query?query="+url.QueryEscape(query))
			var answer struct{ Data struct{ Result []series } }
			_ = json.Unmarshal([]byte(body), &answer) // and then there is no result
			return unless(slices.ContainsFunc(answer.Data.Result, func(s series) bool { return s.Value[1] != "NaN" }), "%s gives %s, %v\n%s", query, body, err, server.Log())
		})
	}
}

// series is part of an answer from Prometheus: a time, and a number as text.
type series struct{ Value [2]any }
