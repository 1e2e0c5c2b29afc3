// Package config declares the FRESHET_* settings, and reads and checks them.
package config

import (
	"errors"
	"fmt"
	"log/slog"
	"regexp"
	"time"

	"github.com/freshet/freshet/internal/disk"
	"github.com/freshet/freshet/internal/memory"
	"github.com/freshet/freshet/internal/vamana"
	"github.com/freshet/freshet/internal/vector"
	"github.com/freshet/freshet/internal/wire"
	"github.com/freshet/freshet/offsets"
)

// Common is what every program needs.
type Common struct {
	Index    string        `env:"FRESHET_INDEX, default=default" help:"index name, used in NATS subjects"`
	DataDir  string        `env:"FRESHET_DATA_DIR, default=freshet-data" help:"shared by one ingester and its query processes"`
	Shard    offsets.Shard `env:"FRESHET_SHARD, default=0/1" help:"i/n owns the partitions that leave i when divided by n, in a data directory of its own"`
	Memory   memory.Size   `env:"FRESHET_MEMORY" unset:"the container's limit, or the machine's" help:"what this process may use, such as 4GiB; the automatic sizes follow from it"`
	LogLevel slog.Level    `env:"FRESHET_LOG_LEVEL, default=info" help:"debug, info, warn or error"`
	Kafka
}

// Ingester is the settings of the ingester.
type Ingester struct {
	Common
	HTTPAddr   string `env:"FRESHET_HTTP_ADDR, default=127.0.0.1:9470" help:"serves /metrics, /healthz, /readyz and POST /merge; port 0 picks a free one"`
	AdminToken string `env:"FRESHET_ADMIN_TOKEN" unset:"loopback only" help:"bearer token that allows POST /merge from other hosts"`
	Group      string `env:"FRESHET_KAFKA_GROUP" unset:"freshet-<index>" help:"where the offsets of snapshots are committed"`
	DeadLetter string `env:"FRESHET_DEAD_LETTER_TOPIC" help:"topic that gets a copy of each invalid event"`
	Standby    bool   `env:"FRESHET_STANDBY, default=false" help:"if another ingester has the data directory, wait to take over from it"`
	AcceptGap  string `env:"FRESHET_ACCEPT_GAP" help:"the word from an error about a gap in the topic, to go on in spite of it"`

	Dimension int           `env:"FRESHET_DIMENSION" unset:"the first valid event's" help:"1 to 8192; fixed when the index is created"`
	Metric    vector.Metric `env:"FRESHET_METRIC" unset:"l2" help:"l2, cosine or dot; fixed when the index is created"`
	Type      vector.Type   `env:"FRESHET_VECTOR_TYPE" unset:"float32" help:"float32, float16, uint8 or int8; fixed when the index is created"`

	IDField         string   `env:"FRESHET_ID_FIELD" unset:"id" help:"the field of a JSON event that holds the ID"`
	VectorField     string   `env:"FRESHET_VECTOR_FIELD" unset:"vector" help:"and the one that holds the vector"`
	AttributeFields []string `env:"FRESHET_ATTRIBUTE_FIELDS" unset:"the object under attributes" help:"comma-separated fields to keep as attributes, or * for all others"`

	SnapshotInterval time.Duration `env:"FRESHET_SNAPSHOT_INTERVAL, default=3s" help:"longest time that an applied event stays out of a snapshot"`
	TempIndexPoints  int           `env:"FRESHET_TEMP_INDEX_POINTS" unset:"automatic" help:"points at which the RW-TempIndex is sealed"`
	MergeChanges     int           `env:"FRESHET_MERGE_CHANGES" unset:"automatic" help:"unmerged inserts and deletes at which a merge starts"`
	MergeThreads     int           `env:"FRESHET_MERGE_THREADS" unset:"automatic" help:"threads of a merge"`
	FullRepair       bool          `env:"FRESHET_MERGE_FULL_REPAIR, default=false" help:"mend deletions by the paper's Algorithm 4, which is slower"`
	Degree           int           `env:"FRESHET_GRAPH_DEGREE, default=64" help:"the paper's R: most edges from a point"`
	BuildList        int           `env:"FRESHET_BUILD_LIST, default=75" help:"the paper's L for inserts: higher is slower and makes a better graph"`
	CodeBytes        int           `env:"FRESHET_PQ_BYTES" unset:"a quarter of the dimension, at least 32" help:"RAM for each LTI point; fewer bytes cost more reads"`
}

// Query is the settings of a query process.
type Query struct {
	Common
	NATS
	HTTPAddr     string        `env:"FRESHET_HTTP_ADDR, default=127.0.0.1:9471" help:"serves /metrics, /healthz and /readyz; port 0 picks a free one"`
	DiskMode     disk.Mode     `env:"FRESHET_DISK_MODE, default=auto" help:"direct (O_DIRECT, bounded RAM), mmap (page cache), or auto: mmap up to a quarter of FRESHET_MEMORY"`
	Tail         bool          `env:"FRESHET_TAIL, default=true" help:"false serves snapshots only, and needs no Kafka"`
	TailEvents   int           `env:"FRESHET_TAIL_EVENTS" unset:"automatic" help:"most events held beyond the snapshot; past them replies are stale"`
	SearchList   int           `env:"FRESHET_SEARCH_LIST" unset:"automatic" help:"search_list of the requests that give none"`
	TargetRecall float64       `env:"FRESHET_TARGET_RECALL, default=0.95" help:"recall@10 that the automatic search_list is set to reach"`
	WaitTimeout  time.Duration `env:"FRESHET_WAIT_TIMEOUT, default=4s" help:"longest that a request waits, for events or for its turn"`
	MaxRequests  int           `env:"FRESHET_MAX_REQUESTS, default=1024" help:"requests in flight, past which more are refused"`
}

// Client is the settings of a program that writes to an index and asks it.
type Client struct {
	Common
	NATS
}

const leastMemory memory.Size = 128 << 20

var topicName = regexp.MustCompile(`^[A-Za-z0-9._-]{1,249}$`)

func (c *Common) validate() error {
	if err := wire.CheckIndex(c.Index); err != nil {
		return fmt.Errorf("FRESHET_INDEX: %w", err)
	}
	if c.Memory != 0 && c.Memory < leastMemory {
		return fmt.Errorf("FRESHET_MEMORY is %v; use %v or more, with a unit", c.Memory, leastMemory)
	}
	return checkTopic("FRESHET_KAFKA_TOPIC", c.Topic)
}

func checkTopic(setting, name string) error {
	if !topicName.MatchString(name) {
		return fmt.Errorf("%s is %q; use up to 249 letters, digits, dots, - and _", setting, name)
	}
	return nil
}

func within[T int | float64 | time.Duration](setting string, value, low, high T) error {
	if inside := value >= low && value <= high; !inside {
		return fmt.Errorf("%s is %v; use %v to %v", setting, value, low, high)
	}
	return nil
}

// Schema returns what is set of the schema.
func (s *Ingester) Schema() vector.Schema {
	return vector.Schema{Dimension: s.Dimension, Metric: s.Metric, Type: s.Type}
}

func (s *Ingester) validate() error {
	if s.Group == "" {
		s.Group = "freshet-" + s.Index
	}
	errs := []error{
		s.Common.validate(),
		within("FRESHET_DIMENSION", s.Dimension, 0, vector.MaxDimension),
		within("FRESHET_SNAPSHOT_INTERVAL", s.SnapshotInterval, time.Millisecond, 1000*time.Hour),
		within("FRESHET_TEMP_INDEX_POINTS", s.TempIndexPoints, 0, 1<<30),
		within("FRESHET_MERGE_CHANGES", s.MergeChanges, 0, 1<<40),
		within("FRESHET_MERGE_THREADS", s.MergeThreads, 0, 1024),
		within("FRESHET_GRAPH_DEGREE", s.Degree, 4, vamana.MaxDegree),
		within("FRESHET_BUILD_LIST", s.BuildList, 4, wire.MaxSearchList),
		within("FRESHET_PQ_BYTES", s.CodeBytes, 0, vector.MaxDimension),
	}
	if s.DeadLetter == s.Topic {
		errs = append(errs, errors.New("FRESHET_DEAD_LETTER_TOPIC is FRESHET_KAFKA_TOPIC, so an invalid event would come round forever; use another topic"))
	} else if s.DeadLetter != "" {
		errs = append(errs, checkTopic("FRESHET_DEAD_LETTER_TOPIC", s.DeadLetter))
	}
	return errors.Join(errs...)
}

func (s *Query) validate() error {
	return errors.Join(
		s.Common.validate(),
		within("FRESHET_TAIL_EVENTS", s.TailEvents, 0, 1<<30),
		within("FRESHET_SEARCH_LIST", s.SearchList, 0, wire.MaxSearchList),
		within("FRESHET_TARGET_RECALL", s.TargetRecall, 0.1, 1),
		within("FRESHET_WAIT_TIMEOUT", s.WaitTimeout, time.Millisecond, time.Hour),
		within("FRESHET_MAX_REQUESTS", s.MaxRequests, 1, 1<<20),
	)
}
