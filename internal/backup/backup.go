// Package backup copies a snapshot from one directory to another. A backup is itself a data
// directory, so the same copy restores it.
package backup

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/freshet/freshet/internal/check"
	"github.com/freshet/freshet/internal/manifest"
	"github.com/freshet/freshet/internal/store"
	"github.com/freshet/freshet/internal/vfs"
)

// Copy copies the current snapshot, while an ingester may be running, into a directory that
// holds no index. The manifest goes last, and only once the copy has passed a check, so a
// directory that has one is whole.
func Copy(ctx context.Context, from, to vfs.Dir) (check.Report, error) {
	if _, err := manifest.Read(to); !errors.Is(err, fs.ErrNotExist) {
		return check.Report{}, fmt.Errorf("%s exists, and a copy replaces no index; use an empty directory", to.Path(manifest.Name))
	}
	m, files, err := hold(ctx, from)
	defer closeAll(files)
	if err != nil {
		return check.Report{}, err
	}
	for i, ref := range m.Refs() {
		if err := copyFile(ctx, files[i], to, ref); err != nil {
			return check.Report{}, err
		}
	}
	m.Run = rand.Text() // a reader of the directory must keep nothing that it loaded before
	report, err := check.Snapshot(ctx, to, m)
	if err != nil {
		return report, fmt.Errorf("the copy of %s failed its check: %w", from.Path(""), err)
	}
	return report, m.Publish(to)
}

// hold opens all files of one snapshot, after which they outlive it.
func hold(ctx context.Context, dir vfs.Dir) (m *manifest.Manifest, files []vfs.File, err error) {
	for ctx.Err() == nil {
		if m, err = manifest.Read(dir); err != nil {
			return nil, nil, err
		}
		for _, ref := range m.Refs() {
			var f vfs.File
			if f, err = dir.Open(ref.Name); err != nil {
				break
			}
			files = append(files, f)
		}
		if err == nil || !m.Replaced(dir) {
			return m, files, store.IfMissing(err)
		}
		closeAll(files)
		files = nil
	}
	return nil, nil, ctx.Err()
}

func closeAll(files []vfs.File) {
	for _, f := range files {
		_ = f.Close()
	}
}

func copyFile(ctx context.Context, source vfs.File, to vfs.Dir, ref store.Ref) error {
	f, err := to.Create(ref.Name)
	if err != nil {
		return err
	}
	defer f.Close()
	const step = 64 << 20
	buffer := make([]byte, 1<<20)
	for at := int64(0); at < ref.Size; at += step {
		if _, err := io.CopyBuffer(io.NewOffsetWriter(f, at), io.NewSectionReader(source, at, step), buffer); err != nil || ctx.Err() != nil {
			return errors.Join(err, ctx.Err())
		}
	}
	return f.Sync()
}
