package gather

import (
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/nats-io/nats.go"

	"github.com/freshet/freshet/internal/vector"
	"github.com/freshet/freshet/internal/wire"
	"github.com/freshet/freshet/offsets"
)

const identityHeader = "Freshet-Identity"

// Identity is what a query process takes its index to be. What it does not know yet is zero.
type Identity struct {
	Process    string        `json:"process"`
	Shard      offsets.Shard `json:"shard"`
	Topic      string        `json:"topic,omitempty"`
	TopicID    string        `json:"topic_id,omitempty"`
	Partitions int           `json:"partitions,omitempty"`
	Schema     vector.Schema `json:"schema,omitzero"`
}

// Sign adds the identity to the headers of a message.
func (id *Identity) Sign(header nats.Header) {
	text, _ := json.Marshal(id) // nothing in it can fail
	header.Set(identityHeader, string(text))
}

// Signer undoes Sign.
func Signer(m *nats.Msg) (id Identity, err error) {
	if err := json.Unmarshal([]byte(m.Header.Get(identityHeader)), &id); err != nil {
		return id, fmt.Errorf("a message among the query processes does not say who sent it: %w", err)
	}
	return id, nil
}

func differ[T comparable](a, b T) bool {
	var unknown T
	return a != b && a != unknown && b != unknown
}

// Agree says how two processes cannot both be parts of one index.
func (id *Identity) Agree(other *Identity) error {
	disagree := func(what string, ours, theirs any) error {
		return wire.Errorf(http.StatusConflict, "query processes disagree on %s: %s (shard %v) has %v, and %s (shard %v) has %v; correct one, or give it another FRESHET_INDEX",
			what, id.Process, id.Shard, ours, other.Process, other.Shard, theirs)
	}
	switch a, b := id.Schema, other.Schema; {
	case id.Shard.Count != other.Shard.Count:
		return disagree("the shard count", id.Shard.Count, other.Shard.Count)
	case differ(id.Topic, other.Topic):
		return disagree("the topic", id.Topic, other.Topic)
	case differ(id.TopicID, other.TopicID):
		return disagree("the topic's ID", id.TopicID, other.TopicID)
	case !id.Shard.Whole() && differ(id.Partitions, other.Partitions):
		return disagree("the topic's partition count", id.Partitions, other.Partitions)
	case differ(a.Dimension, b.Dimension):
		return disagree("the schema's dimension", a.Dimension, b.Dimension)
	case differ(a.Metric, b.Metric):
		return disagree("the schema's metric", a.Metric, b.Metric)
	case differ(a.Type, b.Type):
		return disagree("the schema's vector type", a.Type, b.Type)
	}
	return nil
}

// settled says that nothing more is to be learnt, so that those who agree with id agree with each other.
func (id *Identity) settled() bool { return id.Partitions > 0 && id.Schema.Dimension > 0 }
