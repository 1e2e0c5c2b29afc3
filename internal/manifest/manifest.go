// Package manifest reads and publishes the one file that says what an index consists of.
// A data file exists, as far as any reader knows, only while the manifest names it.
package manifest

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"

	"github.com/freshet/freshet/index/ssd"
	"github.com/freshet/freshet/internal/store"
	"github.com/freshet/freshet/internal/vector"
	"github.com/freshet/freshet/internal/vfs"
	"github.com/freshet/freshet/internal/wire"
	"github.com/freshet/freshet/offsets"
)

// Name is the manifest's file name.
const Name = "MANIFEST"

const draftName = Name + ".new"

// Manifest is one snapshot. Its files, counts and positions agree exactly.
type Manifest struct {
	// Index is drawn at random when the index is created, and Run when an ingester starts.
	// Within a run, a TempIndex only grows.
	Index    string `json:"index"`
	Run      string `json:"run"`
	Sequence uint64 `json:"sequence"`

	Topic     string            `json:"topic"`
	TopicID   string            `json:"topic_id"` // empty until the topic has been seen
	Shard     offsets.Shard     `json:"shard"`
	Positions offsets.Positions `json:"positions"`
	// Through is a time, in Unix milliseconds, before which the log had nothing past Positions.
	Through int64         `json:"through"`
	Schema  vector.Schema `json:"schema"`
	// Fields are those that the ingester reads now, and so must a tail.
	Fields wire.Fields `json:"fields,omitzero"`

	Merges   int64 `json:"merges"`
	Rejected int64 `json:"rejected"`

	NextFile uint64     `json:"next_file"`
	LTI      *ssd.Files `json:"lti,omitempty"`
	Temps    []Temp     `json:"temps,omitempty"` // oldest first
	Deletes  *store.Ref `json:"deletes,omitempty"`
}

// Temp is the files of one TempIndex.
type Temp struct {
	Number   uint64     `json:"number"` // names it within a run
	Segments []Segment  `json:"segments"`
	Graph    *store.Ref `json:"graph,omitempty"` // may leave out the last points
}

// Segment is a file of points. It starts where the one before it ends.
type Segment struct {
	store.Ref
	End int `json:"end"`
}

// Len returns the number of slots.
func (t *Temp) Len() int {
	if len(t.Segments) == 0 {
		return 0
	}
	return t.Segments[len(t.Segments)-1].End
}

// New returns the manifest of an empty index.
func New(topic string, shard offsets.Shard, schema vector.Schema) *Manifest {
	return &Manifest{Index: rand.Text(), Topic: topic, Shard: shard, Schema: schema, NextFile: 1}
}

// Refs lists every file that the manifest names.
func (m *Manifest) Refs() (refs []store.Ref) {
	if m.LTI != nil {
		refs = m.LTI.Refs()
	}
	for _, temp := range m.Temps {
		for _, segment := range temp.Segments {
			refs = append(refs, segment.Ref)
		}
		if temp.Graph != nil {
			refs = append(refs, *temp.Graph)
		}
	}
	if m.Deletes != nil {
		refs = append(refs, *m.Deletes)
	}
	return refs
}

// Size returns the bytes in those files.
func (m *Manifest) Size() (bytes int64) {
	for _, ref := range m.Refs() {
		bytes += ref.Size
	}
	return bytes
}

// Same says whether two manifests are one snapshot. Either may be nil.
func (m *Manifest) Same(other *Manifest) bool {
	return m != nil && other != nil && m.Run == other.Run && m.Sequence == other.Sequence
}

// Replaced says that the directory has moved on to another snapshot, so m's files may be gone.
func (m *Manifest) Replaced(dir vfs.Dir) bool {
	current, _ := Read(dir) // an unreadable one replaces nothing
	return current != nil && !current.Same(m)
}

// Read returns the current manifest. The error wraps fs.ErrNotExist if there is none.
func Read(dir vfs.Dir) (*Manifest, error) {
	f, err := dir.Open(Name)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.NewSectionReader(f, 0, 1<<30))
	if err != nil {
		return nil, err
	}
	return parse(dir.Path(Name), data)
}

func parse(path string, data []byte) (*Manifest, error) {
	var file struct {
		Format   uint32
		Checksum uint32
		Snapshot json.RawMessage
	}
	if err := json.Unmarshal(data, &file); err != nil {
		return nil, store.Damaged(path, "%v", err)
	}
	if err := store.CheckVersion(path, file.Format); err != nil {
		return nil, err
	}
	if store.Checksum(0, file.Snapshot) != file.Checksum {
		return nil, store.Damaged(path, "its checksum is wrong")
	}
	m := new(Manifest)
	if err := errors.Join(json.Unmarshal(file.Snapshot, m), m.validate()); err != nil {
		return nil, store.Damaged(path, "%v", err)
	}
	return m, nil
}

func (m *Manifest) validate() error {
	for _, ref := range m.Refs() {
		if !store.IsName(ref.Name) || m.Schema.Dimension == 0 {
			return fmt.Errorf("it cannot have a file %q", ref.Name)
		}
	}
	if m.Deletes == nil && (m.LTI != nil || len(m.Temps) > 0) {
		return errors.New("it has layers but no DeleteLists")
	}
	return m.Schema.Validate()
}

// Absent checks that a directory without a manifest is no index that has lost it, whose
// files a new index would sweep away.
func Absent(dir vfs.Dir) error {
	names, err := dir.List()
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if i := slices.IndexFunc(names, store.IsName); i >= 0 {
		return store.Damaged(dir.Path(Name), "it is missing, though %s is there", names[i])
	}
	return nil
}

// Publish makes m the current manifest, durably. Its files must have been synced. After an
// error, either m or the manifest before it may be current.
func (m *Manifest) Publish(dir vfs.Dir) error {
	body, err := json.MarshalIndent(m, " ", " ")
	if err != nil {
		return err
	}
	f, err := dir.Create(draftName)
	if err != nil {
		return err
	}
	defer f.Close()
	data := fmt.Appendf(nil, "{\n \"format\": %d,\n \"checksum\": %d,\n \"snapshot\": %s\n}\n", store.Version, store.Checksum(0, body), body)
	if _, err := f.WriteAt(data, 0); err != nil {
		return err
	}
	if err := f.Sync(); err != nil {
		return err
	}
	// The names of the new files must be durable before anything refers to them.
	if err := dir.Sync(); err != nil {
		return err
	}
	if err := dir.Rename(draftName, Name); err != nil {
		return err
	}
	return dir.Sync()
}
