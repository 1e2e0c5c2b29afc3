// Command ingester follows a Kafka topic and keeps a vector index of it in a directory.
package main

import (
	"context"

	"github.com/freshet/freshet/internal/config"
	"github.com/freshet/freshet/internal/ingester"
	"github.com/freshet/freshet/internal/program"
)

func main() {
	var settings config.Ingester
	const about = "Follows a Kafka topic, and keeps a vector index of it in the data directory."
	program.Service("ingester", about, &settings, func(ctx context.Context) error {
		service, err := ingester.New(settings)
		if err != nil {
			return err
		}
		return service.Run(ctx)
	})
}
