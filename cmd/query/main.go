// Command query answers NATS requests from an ingester's directory and the topic's tail.
package main

import (
	"context"

	"github.com/freshet/freshet/internal/config"
	"github.com/freshet/freshet/internal/program"
	"github.com/freshet/freshet/internal/query"
)

func main() {
	var settings config.Query
	const about = "Answers searches over NATS, from the ingester's data directory and the newest events of the topic."
	program.Service("query", about, &settings, func(ctx context.Context) error {
		service, err := query.New(settings)
		if err != nil {
			return err
		}
		return service.Run(ctx)
	})
}
