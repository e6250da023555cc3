package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"syscall"
	"time"

	"github.com/strokkur/strokkur/internal/app/api"
	"github.com/strokkur/strokkur/messages/messagesconnect"
)

const (
	startTimeout = 30 * time.Second
	pollInterval = 50 * time.Millisecond
)

// apiStarted finds, in a node's log, the address that the system gave its API.
var apiStarted = regexp.MustCompile(`API started.* address=(127\.0\.0\.1:\d+) `)

// node is one process of strokkur run.
type node struct {
	process *exec.Cmd
	logFile string
	exited  chan struct{}
	address string // for links
	apiURL  string
	client  *api.Client
	pool    messagesconnect.PoolServiceClient
}

// startNode returns once the node's API answers.
func startNode(ctx context.Context, binary, dir string, flags []string) (*node, error) {
	n := &node{logFile: dir + ".log", exited: make(chan struct{})}
	log, err := os.Create(n.logFile)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	args := []string{"run", "--listen", "127.0.0.1:0", "--api", "127.0.0.1:0", "--data-dir", dir, "--flush-timeout", "100ms"}
	n.process = exec.Command(binary, append(args, flags...)...)
	n.process.Env = []string{} // GOGC or a STROKKUR_ variable would change what is measured.
	n.process.Stderr = log
	if err := n.process.Start(); err != nil {
		return nil, err
	}
	go func() {
		_ = n.process.Wait() // stop looks at how it ended.
		close(n.exited)
	}()
	if err := n.connect(ctx); err != nil {
		return nil, errors.Join(err, n.stop())
	}
	return n, nil
}

func (n *node) connect(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	address, err := n.awaitAPI(ctx)
	if err != nil {
		return err
	}
	n.apiURL = "http://" + address
	n.pool = messagesconnect.NewPoolServiceClient(http.DefaultClient, n.apiURL)
	n.client, err = api.NewClient(address, "")
	if err != nil {
		return err
	}
	status, err := n.client.Snapshot(ctx)
	n.address = status.GetAddress()
	return err
}

func (n *node) awaitAPI(ctx context.Context) (address string, err error) {
	for {
		select {
		case <-n.exited:
			return "", errors.New("it did not start")
		case <-ctx.Done():
			return "", fmt.Errorf("waiting for its API: %w", ctx.Err())
		case <-time.After(pollInterval):
		}
		log, err := os.ReadFile(n.logFile)
		if err != nil {
			return "", err
		}
		if match := apiStarted.FindSubmatch(log); match != nil {
			return string(match[1]), nil
		}
	}
}

// awaitLinks returns once the node is ready, and has so many links.
func (n *node) awaitLinks(ctx context.Context, links int) error {
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	for {
		status, err := n.client.Snapshot(ctx)
		if err != nil {
			return err
		}
		if len(status.Peers) == links && status.NotReady == "" {
			return nil
		}
		if err := pause(ctx, pollInterval); err != nil {
			return fmt.Errorf("waiting to be ready, with %d of %d links: %w", len(status.Peers), links, err)
		}
	}
}

// stop fails, with the node's log, unless the process ends well.
func (n *node) stop() error {
	_ = n.process.Process.Signal(syscall.SIGTERM) // It may have ended already.
	<-n.exited
	if n.process.ProcessState.Success() {
		return nil
	}
	log, err := os.ReadFile(n.logFile)
	return errors.Join(fmt.Errorf("a node ended with %v: %s", n.process.ProcessState, log), err)
}

func (n *node) saveHeapProfile(ctx context.Context, file string) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, n.apiURL+"/debug/pprof/heap?gc=1", nil)
	if err != nil {
		return err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("heap profile: %s", response.Status)
	}
	profile, err := io.ReadAll(response.Body)
	if err != nil {
		return err
	}
	return os.WriteFile(file, profile, 0o600)
}
