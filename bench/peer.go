package main

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/freshet/freshet/internal/memory"
)

// peer is another project's index, in a Python process that peers.py runs.
type peer struct {
	name     string
	beam     int // of diskann-disk
	exchange string
	cmd      *exec.Cmd
	in       io.WriteCloser
	out      *bufio.Reader
	log      bytes.Buffer
}

// peers starts peers on one dataset.
type peers struct {
	*bench
	data    *dataset
	folder  string
	remove  func()
	started []*peer
}

func (b *bench) peers(d *dataset) (*peers, error) {
	folder, remove, err := b.scratch()
	if err == nil {
		err = errors.Join(d.export(&d.base, filepath.Join(folder, "base")), d.export(&d.queries, filepath.Join(folder, "queries")))
	}
	return &peers{bench: b, data: d, folder: folder, remove: remove}, err
}

func (ps *peers) close() {
	for _, p := range ps.started {
		p.close()
	}
	ps.remove()
}

func (ps *peers) start(ctx context.Context, name string) (*peer, error) {
	environment := "venv"
	if strings.HasPrefix(name, "diskann") {
		environment = "venv-diskann"
	}
	p := &peer{name: name, exchange: filepath.Join(ps.folder, name+".rows")}
	p.cmd = exec.CommandContext(ctx, filepath.Join(ps.dir, environment, "bin", "python"), filepath.Join(sourceDir(), "peers.py"))
	p.cmd.Stderr = &p.log
	in, err := p.cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	out, err := p.cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := p.cmd.Start(); err != nil {
		return nil, err
	}
	p.in, p.out, ps.started = in, bufio.NewReader(out), append(ps.started, p)
	space := ps.data.space
	return p, json.NewEncoder(in).Encode(map[string]any{
		"name": name, "folder": ps.folder, "dtype": space.Type, "metric": space.Metric,
		"cache": ps.path("cache", ps.data.name, name), "threads": runtime.GOMAXPROCS(0),
	})
}

// built starts a peer with an index of all points. The time is 0 for one from the cache.
func (ps *peers) built(ctx context.Context, name string, cached bool) (*peer, float64, error) {
	p, err := ps.start(ctx, name)
	if err != nil {
		return nil, 0, err
	}
	seconds, err := p.do(map[string]any{"do": "build", "cached": cached})
	if seconds > 0 {
		ps.logf("%s: built in %.1f s", name, seconds)
	}
	return p, seconds, err
}

func (p *peer) close() {
	_ = p.in.Close()
	_ = p.cmd.Wait() // a failure was reported by do
}

func (p *peer) do(command map[string]any) (seconds float64, err error) {
	if err = json.NewEncoder(p.in).Encode(command); err == nil {
		_, err = fmt.Fscanln(p.out, &seconds)
	}
	if err != nil {
		p.close()
		log := p.log.Bytes()
		return 0, fmt.Errorf("%s cannot run here (%v): %s", p.name, p.cmd.ProcessState, log[max(len(log)-600, 0):])
	}
	return seconds, nil
}

func (p *peer) search(k, effort, threads int) ([]uint32, float64, error) {
	seconds, err := p.do(map[string]any{"do": "search", "k": k, "effort": effort, "threads": threads, "beam": p.beam})
	if err != nil {
		return nil, 0, err
	}
	rows, err := os.ReadFile(p.exchange)
	return memory.Uint32s(rows), seconds, err
}

// change hands the peer lists of numbers, end to end, for an insert or a delete.
func (p *peer) change(command string, lists ...[]int) (float64, error) {
	var words []uint32
	for _, list := range lists {
		for _, n := range list {
			words = append(words, uint32(n))
		}
	}
	if err := os.WriteFile(p.exchange, memory.Bytes(words), 0o644); err != nil {
		return 0, err
	}
	return p.do(map[string]any{"do": command})
}
