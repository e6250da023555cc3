package compat

import (
	"context"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// patience bounds the life of each process, and so every wait for one.
const patience = 3 * time.Minute

// process is a run of a binary. What it prints goes to files.
type process struct {
	t       *testing.T
	command *exec.Cmd
	dir     string
	ended   chan struct{}
}

func (v version) start(t *testing.T, stdin string, args ...string) *process {
	t.Helper()
	binary, err := v.build()
	must(t, err)
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	p := &process{t, exec.CommandContext(ctx, binary, args...), t.TempDir(), make(chan struct{})}
	create := func(name string) *os.File {
		file, err := os.Create(filepath.Join(p.dir, name))
		must(t, err)
		t.Cleanup(func() { file.Close() })
		return file
	}
	p.command.Env = []string{"HOME=" + p.dir} // No setting comes from the environment.
	p.command.Stdin, p.command.Stdout, p.command.Stderr = strings.NewReader(stdin), create("out"), create("err")
	t.Cleanup(cancel)
	must(t, p.command.Start())
	go func() {
		defer close(p.ended)
		_ = p.command.Wait() // result reads the exit status.
	}()
	t.Cleanup(func() { cancel(); <-p.ended })
	return p
}

func (p *process) printed(name string) string {
	text, err := os.ReadFile(filepath.Join(p.dir, name))
	must(p.t, err)
	return string(text)
}

// result waits for the process to succeed, and returns its standard output.
func (p *process) result() string {
	p.t.Helper()
	if <-p.ended; !p.command.ProcessState.Success() {
		p.t.Fatalf("%v: %v\n%s", p.command, p.command.ProcessState, p.printed("err"))
	}
	return p.printed("out")
}

// await polls for as long as the process runs.
func (p *process) await(what string, done func() bool) {
	p.t.Helper()
	for !done() {
		select {
		case <-p.ended:
			p.t.Fatalf("%v ended before %s\n%s", p.command, what, p.printed("err"))
		case <-time.After(50 * time.Millisecond):
		}
	}
}

// node is a running node of any version. All calls to it are made by the
// commands of a release.
type node struct {
	*process
	client version
	api    string
}

type status struct {
	ID, Address     string
	Subscribers     int
	Peers           []struct{ ID, Since string }
	Bans, Standings []struct{ ID, Reason string }
	Counters, Sizes map[string]float64
}

// run starts a node on free ports of loopback, and learns its API's from the log.
func (v version) run(t *testing.T, client version, dataDir string, flags ...string) *node {
	t.Helper()
	args := []string{"run", "--listen", "127.0.0.1:0", "--api", "127.0.0.1:0", "--data-dir", dataDir, "--log-format", "json"}
	n := &node{process: v.start(t, "", append(args, flags...)...), client: client}
	n.await("its API was up", func() bool {
		for line := range strings.Lines(n.printed("err")) {
			var entry struct{ Page, Address string }
			if json.Unmarshal([]byte(line), &entry) == nil && entry.Page != "" {
				n.api = entry.Address
			}
		}
		return n.api != ""
	})
	return n
}

func (n *node) call(stdin string, args ...string) *process {
	n.t.Helper()
	return n.client.start(n.t, stdin, append(args, "--api", n.api)...)
}

func (n *node) status() (s status) {
	n.t.Helper()
	must(n.t, json.Unmarshal([]byte(n.call("", "status", "--json").result()), &s))
	return s
}

// watch returns once the node counts the subscriber.
func (n *node) watch(flags ...string) *process {
	n.t.Helper()
	watcher := n.call("", append([]string{"watch"}, flags...)...)
	watcher.await("it had subscribed", func() bool { return n.status().Subscribers == 1 })
	return watcher
}

func (n *node) stop() {
	n.t.Helper()
	must(n.t, n.command.Process.Signal(os.Interrupt))
	n.result()
}
