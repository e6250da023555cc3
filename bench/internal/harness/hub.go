package harness

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"time"
)

// hubVariable, if set, makes the program a hub. Its value is where to write a
// CPU profile, or empty.
const hubVariable = "STROKKUR_BENCH_HUB"

// usage is what a process has used since it began.
type usage struct {
	CPU       time.Duration
	PeakBytes uint64
}

func ownCPU() (time.Duration, error) {
	var r syscall.Rusage
	err := syscall.Getrusage(syscall.RUSAGE_SELF, &r)
	return time.Duration(r.Utime.Nano() + r.Stime.Nano()), err
}

func ownUsage() (u usage, err error) {
	if u.CPU, err = ownCPU(); err != nil {
		return u, err
	}
	// Rusage's own peak would include the parent's, from before the exec.
	status, err := os.ReadFile("/proc/self/status")
	if err != nil {
		return u, fmt.Errorf("measuring memory needs Linux: %w", err)
	}
	_, peak, _ := strings.Cut(string(status), "VmHWM:")
	if _, err := fmt.Sscan(peak, &u.PeakBytes); err != nil {
		return u, fmt.Errorf("VmHWM in /proc/self/status: %w", err)
	}
	u.PeakBytes <<= 10
	return u, nil
}

// hub is a child process that runs one node. It prints the node's address,
// answers each line of its input with its usage, and ends when its input does.
type hub struct {
	address string
	command *exec.Cmd
	asks    io.WriteCloser
	answers *json.Decoder
}

func startHub(profile, gogc string) (*hub, error) {
	program, err := os.Executable()
	if err != nil {
		return nil, err
	}
	h := &hub{command: exec.Command(program)}
	h.command.Env, h.command.Stderr = append(os.Environ(), hubVariable+"="+profile, "GOGC="+gogc), os.Stderr
	if h.asks, err = h.command.StdinPipe(); err != nil {
		return nil, err
	}
	output, err := h.command.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := h.command.Start(); err != nil {
		return nil, err
	}
	h.answers = json.NewDecoder(output)
	if err := h.answers.Decode(&h.address); err != nil {
		return nil, errors.Join(fmt.Errorf("read the hub's address: %w", err), h.close())
	}
	return h, nil
}

func (h *hub) usage() (u usage, err error) {
	if _, err = fmt.Fprintln(h.asks); err == nil {
		err = h.answers.Decode(&u)
	}
	if err != nil {
		return u, fmt.Errorf("ask the hub: %w", err)
	}
	return u, nil
}

func (h *hub) close() error { return errors.Join(h.asks.Close(), h.command.Wait()) }

// BeHub runs a hub and exits, if this process was started as one. Main calls
// it, and so must the TestMain of a test that calls Smoke.
func BeHub(system System) {
	if profile, asked := os.LookupEnv(hubVariable); asked {
		exit(profiled(profile, func() error { return serveHub(system) }))
	}
}

func serveHub(system System) (err error) {
	if system.Prepare != nil {
		system.Prepare()
	}
	node, err := system.Start(Options{Deliver: func([]byte) {}})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, node.Close()) }()
	answers := json.NewEncoder(os.Stdout)
	if err := answers.Encode(node.Address()); err != nil {
		return err
	}
	for asks := bufio.NewScanner(os.Stdin); asks.Scan(); {
		u, err := ownUsage()
		if err != nil {
			return err
		}
		if err := answers.Encode(u); err != nil {
			return err
		}
	}
	return cluster{node}.check()
}
