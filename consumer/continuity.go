package consumer

import (
	"errors"
	"fmt"

	"github.com/freshet/freshet/offsets"
)

// ErrDiverged is wrapped by every error that says that the log no longer continues what was
// read of it.
var ErrDiverged = errors.New("the topic does not continue the index")

func diverged(format string, args ...any) error {
	return fmt.Errorf("%w: %s; empty the data directory to rebuild from what the topic holds now", ErrDiverged, fmt.Sprintf(format, args...))
}

func sameTopic(was, is string) error {
	if was != "" && is != "" && was != is {
		return diverged("the topic was deleted and created again, or this is another cluster (its ID was %s and is %s)", was, is)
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
		return diverged("it had %d partitions and has %d", len(positions), len(l.Ends))
	}
	for i, p := range positions {
		if p.Next < l.Starts[i] {
			return diverged("offsets %d to %d of partition %d were deleted before they were read (raise the topic's retention)", p.Next, l.Starts[i]-1, i)
		}
		if p.Next > l.Ends[i] {
			return diverged("partition %d was read up to offset %d, and now ends at %d, so it was truncated", i, p.Next, l.Ends[i])
		}
	}
	return nil
}
