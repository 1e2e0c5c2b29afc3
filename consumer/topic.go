package consumer

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"golang.org/x/time/rate"

	"github.com/freshet/freshet/offsets"
)

const describeTimeout = 2 * time.Second

// Topic is one shard of a Kafka topic, to which other shards' partitions look empty. It is
// safe for concurrent use.
type Topic struct {
	name    string
	shard   offsets.Shard
	options []kgo.Opt
	client  *kgo.Client
	dials   dials
	policy  policyCache
}

// Connect returns at once; connections are made when they are needed.
func Connect(name string, shard offsets.Shard, options ...kgo.Opt) (t *Topic, err error) {
	// The client must soon learn of a partition that was added, or a broker that is back.
	backoff := func(tries int) time.Duration { return min(time.Duration(tries)*100*time.Millisecond, time.Second) }
	t = &Topic{name: name, shard: shard, options: append(slices.Clip(options), kgo.MetadataMinAge(100*time.Millisecond), kgo.RetryBackoffFn(backoff))}
	t.client, err = kgo.NewClient(append(slices.Clip(t.options), kgo.WithHooks(&t.dials))...)
	return t, err
}

// Client returns a client of the same cluster that consumes nothing, valid until Close.
func (t *Topic) Client() *kgo.Client { return t.client }

// Close ends the topic's connections.
func (t *Topic) Close() { t.client.Close() }

// Log is what a topic held at one moment.
type Log struct {
	// ID is as Kafka's tools print it. Brokers before 2.8 have none.
	ID string
	// Starts and Ends are by partition: the first offset, and the high watermark.
	Starts, Ends []int64
	Policy
}

func formatID(id [16]byte) string {
	if id == [16]byte{} {
		return ""
	}
	return base64.RawURLEncoding.EncodeToString(id[:])
}

// Describe asks the brokers for the log as it stands.
func (t *Topic) Describe(ctx context.Context) (Log, error) {
	ctx, cancel := context.WithTimeout(ctx, describeTimeout)
	defer cancel()
	log, err := t.Ends(ctx)
	if err == nil {
		const earliest = -2
		log.Starts, err = t.list(ctx, len(log.Ends), earliest)
	}
	if err == nil {
		log.Policy, err = t.describePolicy(ctx, log.ID)
	}
	return log, err
}

// Ends is Describe without Starts and Policy, and with no time limit of its own.
func (t *Topic) Ends(ctx context.Context) (log Log, err error) {
	topic := kmsg.NewMetadataRequestTopic()
	topic.Topic = &t.name
	request := kmsg.NewPtrMetadataRequest()
	request.Topics = append(request.Topics, topic)
	response, err := request.RequestWith(ctx, t.client)
	switch err = t.dials.explain(err); {
	case refused(err):
		return log, fmt.Errorf("%w: %w; check the FRESHET_KAFKA_TLS* and FRESHET_KAFKA_SASL* settings", errRefused, err)
	case err != nil:
		return log, fmt.Errorf("no Kafka broker answers at %v: %w", t.client.OptValue(kgo.SeedBrokers), err)
	case len(response.Topics) != 1 || errors.Is(kerr.ErrorForCode(response.Topics[0].ErrorCode), kerr.UnknownTopicOrPartition):
		return log, fmt.Errorf("topic %s does not exist", t.name)
	case response.Topics[0].ErrorCode != 0:
		return log, fmt.Errorf("topic %s: %w", t.name, kerr.ErrorForCode(response.Topics[0].ErrorCode))
	}
	const latest = -1
	log.ID = formatID(response.Topics[0].TopicID)
	log.Ends, err = t.list(ctx, len(response.Topics[0].Partitions), latest)
	return log, err
}

func (t *Topic) list(ctx context.Context, partitions int, timestamp int64) ([]int64, error) {
	topic := kmsg.NewListOffsetsRequestTopic()
	topic.Topic = t.name
	listed := make([]int64, partitions)
	for i := range partitions {
		if !t.shard.Owns(i) {
			continue
		}
		listed[i] = -1
		partition := kmsg.NewListOffsetsRequestTopicPartition()
		partition.Partition, partition.Timestamp = int32(i), timestamp
		topic.Partitions = append(topic.Partitions, partition)
	}
	if partitions > 0 && len(topic.Partitions) == 0 {
		return listed, nil // Divides tells of this
	}
	request := kmsg.NewPtrListOffsetsRequest()
	request.Topics = append(request.Topics, topic)
	response, err := request.RequestWith(ctx, t.client)
	if err != nil {
		return nil, fmt.Errorf("list the offsets of topic %s: %w", t.name, err)
	}
	for _, topic := range response.Topics {
		for _, p := range topic.Partitions {
			if err := kerr.ErrorForCode(p.ErrorCode); err != nil {
				return nil, fmt.Errorf("partition %d of topic %s: %w", p.Partition, t.name, err)
			}
			if int(p.Partition) < partitions {
				listed[p.Partition] = p.Offset
			}
		}
	}
	if partitions == 0 || slices.Min(listed) < 0 {
		return nil, fmt.Errorf("topic %s has a partition that is not ready", t.name)
	}
	return listed, nil
}

// Await describes the log as soon as the brokers and the topic are there. It logs what it
// waits for, and tells waiting too. It fails when ctx ends, and at credentials that no
// waiting will mend.
func (t *Topic) Await(ctx context.Context, waiting func(error)) (Log, error) {
	sometimes := rate.Sometimes{Interval: 15 * time.Second}
	for {
		log, err := t.Describe(ctx)
		if err == nil || ctx.Err() != nil {
			return log, ctx.Err()
		}
		if waiting(err); errors.Is(err, errRefused) {
			return log, err
		}
		sometimes.Do(func() { slog.Warn("waiting for Kafka", "reason", err) })
		select {
		case <-ctx.Done():
		case <-time.After(250 * time.Millisecond):
		}
	}
}
