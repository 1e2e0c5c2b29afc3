package client_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"log/slog"
	"os"
	"regexp"

	"github.com/freshet/freshet/client"
	"github.com/freshet/freshet/internal/dev"
)

func Example() {
	config, stop := startDev() // beside `freshet dev`, client.Config{} will do
	defer stop()
	ctx := context.Background()
	c, err := client.New(config)
	check(err)
	defer c.Close()

	check(c.Insert(ctx, "doc-1", []float32{0, 0}, map[string]any{"lang": "en"}))
	check(c.Insert(ctx, "doc-2", []float32{3, 4}, map[string]any{"lang": "fr"}))
	check(c.Insert(ctx, "doc-3", []float32{6, 8}, map[string]any{"lang": "en"}))
	result, err := c.Search(ctx, client.Search{
		Vector:      []float32{3, 4},
		Filter:      map[string]any{"lang": "fr"},
		Consistency: client.OwnWrites,
	})
	check(err)
	for _, hit := range result.Hits {
		fmt.Println(hit.ID, hit.Distance)
	}
	// Output: doc-2 0
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// startDev runs `freshet dev` on free ports.
func startDev() (config client.Config, stop func()) {
	slog.SetDefault(slog.New(slog.DiscardHandler))
	dir, err := os.MkdirTemp("", "freshet")
	check(err)
	ctx, cancel := context.WithCancel(context.Background())
	output, input := io.Pipe()
	go func() {
		input.CloseWithError(dev.Run(ctx, dev.Options{Partitions: 1, Out: input, Environ: []string{
			"FRESHET_DATA_DIR=" + dir, "FRESHET_KAFKA_BROKERS=127.0.0.1:0", "FRESHET_NATS_URL=127.0.0.1:0", "FRESHET_HTTP_ADDR=127.0.0.1:0",
		}}))
	}()
	welcome := make([]byte, 4096)
	_, err = output.Read(welcome)
	check(err)
	addresses := regexp.MustCompile(`127\.0\.0\.1:\d+`).FindAllString(string(welcome), 2)
	return client.Config{Brokers: addresses[:1], NATSURL: addresses[1]}, func() {
		cancel()
		_, _ = io.Copy(io.Discard, output)
		check(os.RemoveAll(dir))
	}
}
