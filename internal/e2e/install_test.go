package e2e

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
)

var install = flag.Bool("install", false, "build a release archive, and install from a clone of HEAD")

func TestInstalledProgramsRunFarFromTheCheckout(t *testing.T) {
	if !*install {
		t.Skip("it needs -install, which .ci/run gives")
	}
	root, err := filepath.Abs("../..")
	must(t, err)
	dir := t.TempDir()
	run := func(in string, words ...string) string {
		cmd := exec.CommandContext(t.Context(), words[0], words[1:]...)
		cmd.Dir, cmd.Env = in, append(os.Environ(), "GOBIN="+dir+"/installed")
		out, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("%v: %v: %s", words, err, out)
		}
		return string(out)
	}
	release := "freshet-1.2.3-" + runtime.GOOS + "-" + runtime.GOARCH
	run(dir, root+"/scripts/release", "v1.2.3", ".", runtime.GOOS+"/"+runtime.GOARCH)
	run(dir, "tar", "-xzf", release+".tar.gz")
	contains(t, readFile(t, dir+"/SHA256SUMS"), release+".tar.gz")
	for _, name := range []string{"freshet", "ingester", "query"} {
		contains(t, run(dir, filepath.Join(dir, release, name), "--version"), "1.2.3")
	}
	run(dir, "git", "clone", "--quiet", "file://"+root, "clone")
	run(dir+"/clone", "go", "install", "./cmd/...")
	must(t, os.RemoveAll(dir+"/clone"))

	must(t, build())
	defer func(built string) { binDir = built }(binDir)
	t.Chdir(t.TempDir())
	for _, from := range []string{release, "installed"} {
		binDir = filepath.Join(dir, from)
		dev, settings := startDev(t, t.TempDir(), "--sample")
		out, err := tool(t, settings, "search", "--id", "king", "-k", "3")
		must(t, err)
		contains(t, out, "prince", "queen")
		must(t, dev.Stop())
	}
}
