//go:build linux

package chains

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

// process is one program through all its restarts.
type process struct {
	program, logFile string
	arguments        []string
	running          *exec.Cmd // nil while it is down
}

// newProcess returns a process that is killed when the test ends. If the test
// has failed, the end of its log is shown.
func newProcess(t *testing.T, name, program string, arguments ...string) *process {
	p := &process{program: program, logFile: filepath.Join(t.TempDir(), "log"), arguments: arguments}
	t.Cleanup(func() {
		if p.kill(); t.Failed() {
			lines := strings.Split(p.log(), "\n")
			t.Logf("%s:\n%s", name, strings.Join(lines[max(0, len(lines)-12):], "\n"))
		}
	})
	return p
}

func command(program string, arguments ...string) *exec.Cmd {
	return exec.Command(filepath.Join(*programs, program), arguments...)
}

func output(t *testing.T, c *exec.Cmd) []byte {
	t.Helper()
	var complaint strings.Builder
	c.Stderr = &complaint
	text, err := c.Output()
	if err != nil {
		t.Fatalf("%v: %v: %s", c, err, &complaint)
	}
	return text
}

// start adds its arguments for this run only.
func (p *process) start(t *testing.T, more ...string) {
	t.Helper()
	log, err := os.OpenFile(p.logFile, os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	check(t, err)
	defer log.Close()
	c := command(p.program, p.arguments...)
	c.Args, c.Stdout, c.Stderr = append(c.Args, more...), log, log
	c.Env = append(os.Environ(), "HOME="+filepath.Dir(p.logFile))
	check(t, c.Start())
	p.running = c
}

func (p *process) kill() {
	if p.running != nil {
		_ = p.running.Process.Kill() // It may have ended.
		_ = p.wait()
	}
}

func (p *process) stop(t *testing.T) {
	t.Helper()
	check(t, p.running.Process.Signal(syscall.SIGTERM))
	check(t, p.wait())
}

// wait kills a process that does not end in time.
func (p *process) wait() error {
	c := p.running
	p.running = nil
	defer time.AfterFunc(patience, func() { _ = c.Process.Kill() }).Stop()
	return c.Wait()
}

func (p *process) log() string {
	text, _ := os.ReadFile(p.logFile) // There is none before the first start.
	return string(text)
}

func (p *process) awaitLog(t *testing.T, text string) {
	t.Helper()
	await(t, func() error {
		if !strings.Contains(p.log(), text) {
			return fmt.Errorf("the log lacks %q", text)
		}
		return nil
	})
}
