package cli

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/freshet/freshet/internal/config"
	"github.com/freshet/freshet/internal/wire"
)

func (t *tool) merge() *cobra.Command {
	return &cobra.Command{
		Use: "merge", Short: "Merge all that the topic holds into the LTI, and wait for it", Args: cobra.NoArgs,
		Long: "Asks the ingester at FRESHET_HTTP_ADDR to merge, with FRESHET_ADMIN_TOKEN if that is set, and waits.",
		RunE: func(cmd *cobra.Command, _ []string) error {
			var set config.Ingester
			if err := config.Load(&set, t.environ); err != nil {
				return err
			}
			request, err := http.NewRequestWithContext(cmd.Context(), http.MethodPost, "http://"+set.HTTPAddr+"/merge?wait=true", nil)
			if err != nil {
				return err
			}
			request.Header.Set("Authorization", "Bearer "+set.AdminToken)
			start := time.Now()
			stop := showMerge(cmd, "http://"+set.HTTPAddr+"/merge")
			response, err := http.DefaultClient.Do(request)
			stop()
			if err != nil {
				return fmt.Errorf("%w; set FRESHET_HTTP_ADDR to the ingester's address", err)
			}
			defer response.Body.Close()
			if reason, _ := io.ReadAll(io.LimitReader(response.Body, 4096)); response.StatusCode != http.StatusOK {
				return fmt.Errorf("the ingester answered %s: %s", response.Status, bytes.TrimSpace(reason))
			}
			if t.json {
				return printJSON(cmd, map[string]float64{"seconds": time.Since(start).Seconds()})
			}
			fmt.Fprintf(cmd.OutOrStdout(), "Merged in %v.\n", time.Since(start).Round(time.Millisecond))
			return nil
		},
	}
}

// showMerge keeps a terminal told of the merge, until the result is called.
func showMerge(cmd *cobra.Command, url string) (stop func()) {
	ctx, cancel := context.WithCancel(cmd.Context())
	bar := newProgress(cmd.ErrOrStderr())
	var showing sync.WaitGroup
	showing.Go(func() {
		defer bar.clear()
		for ; bar.out != nil && ctx.Err() == nil; time.Sleep(100 * time.Millisecond) {
			request, _ := http.NewRequestWithContext(ctx, http.MethodGet, url, nil) // the POST reports what is wrong
			response, err := http.DefaultClient.Do(request)
			if err != nil {
				return
			}
			var p wire.MergeProgress
			_ = json.NewDecoder(response.Body).Decode(&p)
			_ = response.Body.Close()
			bar.show(p.Done, cmp.Or(p.Phase, "reading the topic"))
		}
	})
	return func() {
		cancel()
		showing.Wait()
	}
}
