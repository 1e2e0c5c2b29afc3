package manifest

import (
	"encoding/json"
	"io"
	"time"

	"github.com/freshet/freshet/internal/vfs"
	"github.com/freshet/freshet/internal/wire"
)

// While a merge runs, the ingester keeps a note of its progress in the directory, which is all
// that it shares with query processes. The note is no part of a snapshot, and is never synced.
const (
	progressName = "MERGING"
	// ProgressInterval is how often the note must be written. One that a crash left soon lapses.
	ProgressInterval = time.Second
)

type progressNote struct {
	wire.MergeProgress
	At time.Time `json:"at"`
}

// NoteProgress replaces the note, or for no phase removes it. Nothing depends on that working.
func NoteProgress(dir vfs.Dir, progress wire.MergeProgress) {
	const draft = progressName + ".new"
	if progress.Phase == "" {
		_ = dir.Remove(progressName)
	} else if f, err := dir.Create(draft); err == nil {
		defer f.Close()
		if json.NewEncoder(io.NewOffsetWriter(f, 0)).Encode(progressNote{progress, time.Now()}) == nil {
			_ = dir.Rename(draft, progressName)
		}
	}
}

// Progress returns how far a running merge is, if there is one.
func Progress(dir vfs.Dir) (_ wire.MergeProgress, running bool) {
	f, err := dir.Open(progressName)
	if err != nil {
		return wire.MergeProgress{}, false
	}
	defer f.Close()
	var note progressNote
	err = json.NewDecoder(io.NewSectionReader(f, 0, 1024)).Decode(&note)
	return note.MergeProgress, err == nil && time.Since(note.At) < 10*ProgressInterval
}
