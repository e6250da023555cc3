//go:build unix

package main

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"
)

const patience = 2 * time.Minute

// TestMain lets the test binary stand in for the real one.
func TestMain(m *testing.M) {
	if os.Getenv("RUN_AS_STROKKUR") != "" {
		main()
	}
	os.Exit(m.Run())
}

type output struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (o *output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(p)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

type process struct {
	t              *testing.T
	command        *exec.Cmd
	stdout, stderr output
}

// start runs a command that ends with the test at the latest.
func start(t *testing.T, stdin string, args ...string) *process {
	t.Helper()
	return prepare(t, stdin, args...).begin()
}

func prepare(t *testing.T, stdin string, args ...string) *process {
	p := &process{t: t, command: exec.CommandContext(t.Context(), os.Args[0], args...)}
	p.command.Env = append(os.Environ(), "RUN_AS_STROKKUR=1", "GORACE=atexit_sleep_ms=0 halt_on_error=1")
	p.command.Stdin, p.command.Stdout, p.command.Stderr = strings.NewReader(stdin), &p.stdout, &p.stderr
	return p
}

func (p *process) begin() *process {
	p.t.Helper()
	if err := p.command.Start(); err != nil {
		p.t.Fatal(err)
	}
	p.t.Cleanup(func() { _ = p.command.Wait() })
	return p
}

// ends waits for the exit status, which is -1 for a killed process, and returns standard output.
func (p *process) ends(status int) string {
	p.t.Helper()
	defer time.AfterFunc(patience, func() { _ = p.command.Process.Kill() }).Stop()
	if err := p.command.Wait(); p.command.ProcessState.ExitCode() != status {
		p.t.Fatalf("%v: %v, want status %d\n%s", p.command.Args[1:], err, status, &p.stderr)
	}
	return p.stdout.String()
}

func (p *process) signal(signal os.Signal) *process {
	p.t.Helper()
	if err := p.command.Process.Signal(signal); err != nil {
		p.t.Fatal(err)
	}
	return p
}

func (p *process) await(what string, done func() bool) {
	p.t.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			p.t.Fatalf("gave up waiting for %s\n%s", what, &p.stderr)
		}
	}
}

type node struct {
	*process
	api string
	status
}

type status struct {
	ID, Address     string
	Subscribers     int
	Peers, Bans     []struct{ ID string }
	Counters, Sizes map[string]float64
	NotReady        string `json:"not_ready"`
}

func runArgs(dir string, more ...string) []string {
	return append([]string{"run", "--listen", "127.0.0.1:0", "--api", "127.0.0.1:0", "--data-dir", dir, "--log-format", "json"}, more...)
}

// runNode starts a node on free ports, which it learns from the JSON log.
func runNode(t *testing.T, dir string, more ...string) *node {
	t.Helper()
	return asNode(start(t, "", runArgs(dir, more...)...))
}

func asNode(p *process) *node {
	p.t.Helper()
	n := &node{process: p}
	n.await("the API", func() bool {
		for line := range strings.Lines(n.stderr.String()) {
			var entry struct{ Page, Address string }
			if json.Unmarshal([]byte(line), &entry) == nil && entry.Page != "" {
				n.api = entry.Address
			}
		}
		return n.api != ""
	})
	return n.refresh()
}

func (n *node) call(stdin string, args ...string) *process {
	n.t.Helper()
	return start(n.t, stdin, append(args, "--api", n.api)...)
}

func (n *node) refresh() *node {
	n.t.Helper()
	if err := json.Unmarshal([]byte(n.call("", "status", "--json").ends(0)), &n.status); err != nil {
		n.t.Fatal(err)
	}
	return n
}

// watch returns once the node counts the subscriber.
func (n *node) watch(args ...string) *process {
	n.t.Helper()
	watcher := n.call("", append([]string{"watch"}, args...)...)
	watcher.await("the subscription", func() bool { return n.refresh().Subscribers == 1 })
	return watcher
}
