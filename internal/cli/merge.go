package cli

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"github.com/freshet/freshet/internal/config"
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
			response, err := http.DefaultClient.Do(request)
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
