// Package testenv runs a Kafka-protocol broker and a NATS server inside the process, for
// tests and `freshet dev`. The broker is franz-go's kfake, which is not for production.
package testenv

import (
	"cmp"
	"fmt"
	"net"

	"github.com/twmb/franz-go/pkg/kfake"
)

const anyPort = "127.0.0.1:0"

// KafkaOptions say how to run a broker.
type KafkaOptions struct {
	// Addr defaults to a free port on loopback.
	Addr string
	// Dir keeps topics and offsets across restarts. Without it they are in memory.
	Dir string
	// Extra options go to kfake.
	Extra []kfake.Opt
}

// Kafka is a running broker.
type Kafka struct {
	*kfake.Cluster
	Addr string
}

// StartKafka starts a broker. The caller must call Close.
func StartKafka(options KafkaOptions) (*Kafka, error) {
	listen := func(network, _ string) (net.Listener, error) {
		return net.Listen(network, cmp.Or(options.Addr, anyPort))
	}
	cluster, err := kfake.NewCluster(append([]kfake.Opt{kfake.NumBrokers(1), kfake.ListenFn(listen), kfake.DataDir(options.Dir)}, options.Extra...)...)
	if err != nil {
		return nil, fmt.Errorf("start the embedded broker: %w", err)
	}
	return &Kafka{cluster, cluster.ListenAddrs()[0]}, nil
}

// EnsureTopic creates a topic that keeps its records forever, unless it exists.
func (k *Kafka) EnsureTopic(name string, partitions int) error {
	if k.TopicInfo(name) != nil {
		return nil
	}
	return k.CreateTopic(name, int32(partitions), map[string]string{"retention.ms": "-1"})
}
