package config

import (
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/twmb/franz-go/pkg/kgo"
)

// Kafka says how to reach the log.
type Kafka struct {
	Brokers []string `env:"FRESHET_KAFKA_BROKERS, default=127.0.0.1:9092" help:"comma-separated host:port"`
	Topic   string   `env:"FRESHET_KAFKA_TOPIC, default=vectors" help:"the redo log"`
}

// KafkaOptions returns what every client of the cluster needs.
func (k *Kafka) KafkaOptions() ([]kgo.Opt, error) {
	return []kgo.Opt{kgo.SeedBrokers(k.Brokers...), kgo.ClientID("freshet")}, nil
}

// NATS says where requests are made.
type NATS struct {
	URL string `env:"FRESHET_NATS_URL, default=nats://127.0.0.1:4222" help:"comma-separated server URLs"`
}

// NATSOptions returns what every connection to the servers needs.
func (n *NATS) NATSOptions() ([]nats.Option, error) {
	return []nats.Option{nats.Name("freshet")}, nil
}

// Servers returns the URLs without any credentials in them, for messages.
func (n *NATS) Servers() string {
	servers := strings.Split(n.URL, ",")
	for i, server := range servers {
		servers[i] = server[strings.LastIndex(server, "@")+1:]
	}
	return strings.Join(servers, ",")
}
