package consumer

import (
	"fmt"

	"github.com/freshet/freshet/offsets"
)

// Gap is the error that says that the log no longer continues what was read of it.
type Gap struct {
	// Rewritten says that offsets no longer mean what they did. Otherwise records are missing.
	Rewritten bool
	cause     string
}

func (g *Gap) Error() string { return "the topic does not continue the index: " + g.cause }

func missing(format string, args ...any) error   { return &Gap{false, fmt.Sprintf(format, args...)} }
func rewritten(format string, args ...any) error { return &Gap{true, fmt.Sprintf(format, args...)} }

func sameTopic(was, is string) error {
	if was != "" && is != "" && was != is {
		return rewritten("the topic was deleted and created again, or this is another cluster (its ID was %s and is %s)", was, is)
	}
	return nil
}

// SameTopic checks that the log is of the topic that had the given ID.
func (l *Log) SameTopic(topicID string) error { return sameTopic(topicID, l.ID) }

// Continues checks that the log is the one that was read up to the given positions, and
// that it holds all that followed them. The positions must be older than the log.
func (l *Log) Continues(topicID string, positions offsets.Positions) error {
	if err := sameTopic(topicID, l.ID); err != nil {
		return err
	}
	if len(l.Ends) < len(positions) {
		return rewritten("it had %d partitions and has %d", len(positions), len(l.Ends))
	}
	for i, p := range positions {
		if p.Next > l.Ends[i] {
			return rewritten("partition %d was read up to offset %d, and now ends at %d, so it was truncated", i, p.Next, l.Ends[i])
		}
	}
	for i, start := range l.Starts {
		if next := positions.Of(i).Next; next < start {
			return missing("offsets %d to %d of partition %d were deleted before they were read (raise the topic's retention)", next, start-1, i)
		}
	}
	return nil
}

// Divides checks that the log gives each shard a partition, and has gained none since it was
// read up to the given positions. New partitions move IDs, and no shard can order one ID's events
// against those that another has.
func (l *Log) Divides(shard offsets.Shard, positions offsets.Positions) error {
	switch {
	case shard.Whole():
	case len(l.Ends) < shard.Count:
		return fmt.Errorf("FRESHET_SHARD is %v, and the topic has only %d partitions; each shard needs one", shard, len(l.Ends))
	case positions != nil && len(l.Ends) > len(positions):
		return fmt.Errorf("the topic had %d partitions and has %d, which moves IDs between shards; to reshard, export each shard, load"+
			" that into a new topic, and replay it into new data directories (see docs/scaling.md)", len(positions), len(l.Ends))
	}
	return nil
}
