package offsets

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// maxShards bounds the requests that one search becomes.
const maxShards = 1024

// Shard is a share of a topic's partitions: those that leave Index when divided by Count.
// The zero value is the whole topic.
type Shard struct{ Index, Count int }

// Whole says that there is no other shard.
func (s Shard) Whole() bool { return s.Count <= 1 }

// Owns says whether a partition is the shard's.
func (s Shard) Owns(partition int) bool { return s.Whole() || partition%s.Count == s.Index }

// Own returns the shard's offsets, by partition.
func (s Shard) Own(offsets []int64) map[int]int64 {
	own := map[int]int64{}
	for partition, offset := range offsets {
		if s.Owns(partition) {
			own[partition] = offset
		}
	}
	return own
}

func (s Shard) String() string { return fmt.Sprintf("%d/%d", s.Index, max(s.Count, 1)) }

// MarshalText gives the form i/n.
func (s Shard) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText reads the form i/n.
func (s *Shard) UnmarshalText(text []byte) error {
	before, after, _ := strings.Cut(string(text), "/")
	index, err1 := strconv.Atoi(before)
	count, err2 := strconv.Atoi(after)
	if errors.Join(err1, err2) != nil || index < 0 || index >= count || count > maxShards {
		return fmt.Errorf("a shard is i/n, with i from 0 to n-1 and n up to %d", maxShards)
	}
	*s = Shard{index, count}
	return nil
}
