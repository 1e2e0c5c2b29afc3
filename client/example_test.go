package client_test

import (
	"context"
	"fmt"
	"log"

	"github.com/freshet/freshet/client"
)

// This needs `freshet dev` on an empty data directory.
func Example() {
	ctx := context.Background()
	c, err := client.New(client.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer c.Close()
	if err := c.Insert(ctx, "doc-7", []float32{0.1, 0.2}, map[string]any{"lang": "en"}); err != nil {
		log.Fatal(err)
	}
	result, err := c.Search(ctx, client.Search{Vector: []float32{0.1, 0.3}, WithAttributes: true, Consistency: client.OwnWrites})
	if err != nil {
		log.Fatal(err)
	}
	for _, hit := range result.Hits {
		fmt.Println(hit.ID, hit.Distance, string(hit.Attributes))
	}
}
