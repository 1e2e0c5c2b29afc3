package consumer

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
)

// Forever is a retention without a limit.
const Forever time.Duration = math.MaxInt64

const policyLife = 5 * time.Second

// Policy is how a topic lets records go.
type Policy struct {
	// Compacted topics keep only the last record of each key, and a tombstone for Tombstones.
	Compacted  bool
	Tombstones time.Duration
	// Retention is the age at which any record may go.
	Retention time.Duration
}

// Grace is how far behind a reader may fall and still miss nothing.
func (p Policy) Grace() time.Duration { return min(p.Tombstones, p.Retention) }

type policyCache struct {
	sync.Mutex
	Policy
	topicID string
	read    time.Time
	warned  bool
}

func (t *Topic) describePolicy(ctx context.Context, topicID string) (Policy, error) {
	cache := &t.policy
	cache.Lock()
	defer cache.Unlock()
	if cache.topicID == topicID && time.Since(cache.read) < policyLife {
		return cache.Policy, nil
	}
	described, err := kadm.NewClient(t.client).DescribeTopicConfigs(ctx, t.name)
	var topic kadm.ResourceConfig
	if err == nil {
		topic, err = described.On(t.name, func(c *kadm.ResourceConfig) error { return c.Err })
	}
	if errors.Is(err, kerr.TopicAuthorizationFailed) {
		if !cache.warned {
			slog.Warn("without the DescribeConfigs permission on the topic, Freshet cannot guard against compaction")
		}
		cache.warned = true
	} else if err != nil {
		return Policy{}, fmt.Errorf("read the settings of topic %s: %w", t.name, err)
	}
	settings := map[string]string{}
	for _, c := range topic.Configs {
		settings[c.Key] = c.MaybeValue()
	}
	limit := func(policy, setting string) time.Duration {
		millis, err := strconv.ParseInt(settings[setting], 10, 64)
		if err != nil || millis < 0 || millis > Forever.Milliseconds() || !strings.Contains(settings["cleanup.policy"], policy) {
			return Forever
		}
		return time.Duration(millis) * time.Millisecond
	}
	cache.Policy = Policy{strings.Contains(settings["cleanup.policy"], "compact"), limit("compact", "delete.retention.ms"), limit("delete", "retention.ms")}
	cache.topicID, cache.read = topicID, time.Now()
	return cache.Policy, nil
}
