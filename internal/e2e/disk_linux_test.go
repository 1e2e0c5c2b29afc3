package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/freshet/freshet/internal/check"
	"github.com/freshet/freshet/internal/rig"
)

// throughFault writes on while the disk is broken. Searches must see all of it, from the last
// good snapshot and the tail, and the same ingester must catch up once the disk is mended.
func (w *world) throughFault(symptom string, breakDisk func(*rig.Process) (mend func())) {
	writer := awaitReady(w.t, w.spawn("ingester"))
	awaitReady(w.t, w.spawn("query"))
	w.putWords(0, 900)
	w.awaitSnapshot()
	mend := breakDisk(writer)
	w.putWords(900, 1800)
	w.put(7, -1)
	w.awaitOutput(writer, symptom)
	w.verify()
	_, err := check.Dir(w.t.Context(), w.dir, nil)
	must(w.t, err)
	mend()
	w.awaitSnapshot()
	_, err = writer.HTTP(w.t.Context(), "POST", "/merge?wait=true")
	must(w.t, err)
	w.verify()
	must(w.t, writer.Stop())
	_, err = check.Dir(w.t.Context(), w.dir, nil)
	must(w.t, err)
}

func (w *world) mountSmallDisk() {
	if err := syscall.Mount("tmpfs", string(w.dir), "tmpfs", 0, "size=8m"); err != nil {
		w.t.Skip("it needs to mount a small file system:", err)
	}
	w.t.Cleanup(func() { must(w.t, syscall.Unmount(string(w.dir), syscall.MNT_DETACH)) })
}

func TestAMergeWithoutRoomSaysSoAndDoesNotStart(t *testing.T) {
	w := newWorld(t, 1)
	w.mountSmallDisk()
	writer, _ := w.start()
	w.putWords(0, 2000)
	w.awaitSnapshot()
	free, err := w.dir.Free()
	must(t, err)
	must(t, os.WriteFile(w.dir.Path("ballast"), make([]byte, free-800<<10), 0o644))
	_, err = rig.Fetch(t.Context(), "POST", "http://"+writer.http+"/merge?wait=true")
	if contains(t, fmt.Sprint(err), "the merge was not started", "needs about 1.", "KiB free"); strings.Contains(logs.String(), "merge started") {
		t.Error("it started")
	}
	w.putWords(2000, 2010)
	w.awaitSnapshot()
	must(t, os.Remove(w.dir.Path("ballast")))
	writer.merge()
	w.verify()
}

func TestAFullDiskOnlyDelaysTheIngester(t *testing.T) {
	w := newWorld(t, 2, "FRESHET_MERGE_CHANGES=500")
	w.mountSmallDisk()
	w.throughFault("no space left on device", func(*rig.Process) func() {
		if os.WriteFile(w.dir.Path("ballast"), make([]byte, 8<<20), 0o644) == nil {
			t.Fatal("the disk did not fill")
		}
		return func() { must(t, os.Remove(w.dir.Path("ballast"))) }
	})
}

func TestAFailingFsyncOnlyDelaysTheIngester(t *testing.T) {
	strace, err := exec.LookPath("strace")
	if err != nil || os.Geteuid() != 0 {
		t.Skip("it needs strace, and the right to attach it")
	}
	w := newWorld(t, 2, "FRESHET_MERGE_CHANGES=500")
	w.throughFault("input/output error", func(writer *rig.Process) func() {
		tracer, err := rig.Start(strace, nil, "-f", "-o", os.DevNull, "-e", "trace=fsync", "-e", "inject=fsync:error=EIO", "-p", fmt.Sprint(writer.PID()))
		must(t, err)
		t.Cleanup(tracer.Kill)
		w.awaitOutput(tracer, "attached")
		return func() { _ = tracer.Stop() }
	})
}
