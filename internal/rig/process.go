// Package rig builds and runs the real binaries, for tests and benchmarks.
package rig

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"
)

// Build compiles the three programs into dir, from the checkout that holds the directory
// source; "" is the current one.
func Build(source, dir string) error {
	cmd := exec.Command("go", "build", "-o", dir+string(filepath.Separator), "github.com/freshet/freshet/cmd/...")
	cmd.Dir = source
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("go build: %w: %s", err, out)
	}
	return nil
}

// Process is a running program.
type Process struct {
	cmd  *exec.Cmd
	done chan struct{}
	err  error

	mu  sync.Mutex
	log bytes.Buffer
}

// Start runs a program with the given settings and no others. Its HTTP port is a free one.
func Start(path string, settings []string, args ...string) (*Process, error) {
	p := &Process{cmd: exec.Command(path, args...), done: make(chan struct{})}
	inherited := slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "FRESHET_") })
	p.cmd.Env = slices.Concat(inherited, []string{"FRESHET_HTTP_ADDR=127.0.0.1:0"}, settings)
	p.cmd.Stdout, p.cmd.Stderr = p, p
	if err := p.cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		p.err = p.cmd.Wait()
		close(p.done)
	}()
	return p, nil
}

// Write takes the program's output.
func (p *Process) Write(b []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.log.Write(b)
}

// Log returns all that the program has printed.
func (p *Process) Log() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.log.String()
}

// PID returns the process ID.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Wait returns how the program ended.
func (p *Process) Wait() error {
	<-p.done
	return p.err
}

// Kill sends SIGKILL and waits.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill() // it may have ended
	<-p.done
}

// Stop sends SIGTERM and waits.
func (p *Process) Stop() error {
	_ = p.cmd.Process.Signal(syscall.SIGTERM)
	return p.Wait()
}

// Until polls until check returns nil. It gives up when ctx or the program ends.
func (p *Process) Until(ctx context.Context, check func() error) error {
	for delay := 2 * time.Millisecond; ; delay = min(2*delay, 100*time.Millisecond) {
		err := check()
		if err == nil {
			return nil
		}
		select {
		case <-time.After(delay):
			continue
		case <-p.done:
		case <-ctx.Done():
		}
		return fmt.Errorf("%w; the log of %s:\n%s", err, filepath.Base(p.cmd.Path), p.Log())
	}
}

// AwaitReady waits for /readyz.
func (p *Process) AwaitReady(ctx context.Context) error {
	return p.Until(ctx, func() error {
		_, err := p.HTTP(ctx, http.MethodGet, "/readyz")
		return err
	})
}

var listening = regexp.MustCompile(`msg="serving HTTP" \S+ address=(\S+)`)

// HTTP makes a request of the program, and fails unless it succeeds.
func (p *Process) HTTP(ctx context.Context, method, path string) (string, error) {
	address := listening.FindStringSubmatch(p.Log())
	if address == nil {
		return "", errors.New("it is not listening yet")
	}
	return Fetch(ctx, method, "http://"+address[1]+path)
}

// Fetch makes an HTTP request, and fails unless it succeeds.
func Fetch(ctx context.Context, method, url string) (string, error) {
	request, err := http.NewRequestWithContext(ctx, method, url, nil)
	if err != nil {
		return "", err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode >= 300 {
		err = fmt.Errorf("%s: %s: %s", url, response.Status, body)
	}
	return string(body), err
}

// Metric scrapes the program, and sums the series as Sum does.
func (p *Process) Metric(ctx context.Context, name string, labels ...string) (float64, error) {
	page, err := p.HTTP(ctx, http.MethodGet, "/metrics")
	if err != nil {
		return 0, err
	}
	return Sum(page, name, labels...)
}

// Sum adds up the series of a metric that have the given labels, each written as name="value".
func Sum(page, name string, labels ...string) (sum float64, err error) {
	err = fmt.Errorf("there is no metric %s%v", name, labels)
	for line := range strings.Lines(page) {
		series, value, _ := strings.Cut(strings.TrimSpace(line), " ")
		lacks := func(label string) bool { return !strings.Contains(series, label) }
		if metric, _, _ := strings.Cut(series, "{"); metric == name && !slices.ContainsFunc(labels, lacks) {
			x, _ := strconv.ParseFloat(value, 64)
			sum, err = sum+x, nil
		}
	}
	return sum, err
}

// Memory returns the program's resident bytes, now and at their peak. It needs Linux.
func (p *Process) Memory() (now, peak int64, err error) { return Memory(p.cmd.Process.Pid) }

// Memory is Process.Memory for any process.
func Memory(pid int) (now, peak int64, err error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	for line := range strings.Lines(string(status)) {
		_, _ = fmt.Sscanf(line, "VmRSS: %d", &now)
		_, _ = fmt.Sscanf(line, "VmHWM: %d", &peak)
	}
	return now << 10, peak << 10, err
}
