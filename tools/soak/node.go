package main

import (
	"context"
	"crypto/rand"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"

	"connectrpc.com/connect"

	"github.com/strokkur/strokkur/internal/app/api"
	"github.com/strokkur/strokkur/messages"
)

const startTimeout = time.Minute

// node is one node through all its processes.
type node struct {
	index   int
	args    []string
	dir     string
	token   string
	client  *api.Client
	ledger  *ledger
	process *exec.Cmd     // nil while it is down
	watched chan struct{} // closed when the process's subscription has ended
	lives   uint16
}

// newNode describes a node of a ring, which also dials the node after next.
func (s *soak) newNode(index, count int) *node {
	n := &node{index: index, dir: filepath.Join(s.dir, namespace(index)), token: rand.Text(), ledger: s.ledger}
	n.args = []string{
		"netns", "exec", namespace(index), s.binary, "run", "--data-dir", n.dir, "--retention", s.retention.String(),
		"--listen", address(index) + ":7470", "--api", address(index) + ":7471",
		"--peer", address((index+1)%count) + ":7470", "--peer", address((index+2)%count) + ":7470",
	}
	n.client, _ = api.NewClient(address(index)+":7471", n.token) // The address is well formed.
	return n
}

// start returns once the node's deliveries are being recorded.
func (n *node) start(ctx context.Context) error {
	output, err := os.OpenFile(n.dir+".log", os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	defer output.Close()
	process := exec.Command("ip", n.args...)
	process.Env, process.Stderr = append(os.Environ(), "STROKKUR_API_TOKEN="+n.token), output
	if err := process.Start(); err != nil {
		return err
	}
	n.process, n.watched = process, nil
	n.lives++
	for deadline := time.Now().Add(startTimeout); time.Now().Before(deadline) && ctx.Err() == nil; pause(ctx, 100*time.Millisecond) {
		stream, err := n.client.Subscribe(ctx, connect.NewRequest(&messages.SubscribeRequest{}))
		if err == nil && stream.Receive() {
			n.watched = make(chan struct{})
			go n.watch(stream, n.lives, n.watched)
			return nil
		}
	}
	return fmt.Errorf("node %d did not start", n.index)
}

func (n *node) watch(stream *connect.ServerStreamForClient[messages.SubscribeResponse], life uint16, ended chan<- struct{}) {
	defer close(ended)
	defer stream.Close()
	for stream.Receive() {
		if missed := stream.Msg().Missed; missed > 0 {
			log.Printf("the subscription to node %d missed %d transactions", n.index, missed)
		}
		n.ledger.delivered(n.index, life, stream.Msg().Transactions)
	}
}

// stop fails if the node had ended by itself, or does not end well on SIGTERM.
func (n *node) stop(signal syscall.Signal) error {
	process := n.process
	if process == nil {
		return nil
	}
	n.process = nil
	_ = process.Process.Signal(signal) // Wait tells what became of it.
	err := process.Wait()
	if n.watched != nil {
		<-n.watched
	}
	if signal == syscall.SIGKILL && process.ProcessState.Exited() || signal != syscall.SIGKILL && err != nil {
		return fmt.Errorf("node %d ended with %v", n.index, process.ProcessState)
	}
	return nil
}

// checkCounters fails if the node has panicked or punished a peer: all of them are honest.
func (n *node) checkCounters(ctx context.Context) error {
	status, err := n.client.Snapshot(ctx)
	if err != nil {
		return err
	}
	for _, name := range []string{"panics", "peer_restarts", "peer_backoffs", "peer_bans"} {
		if count := status.Counters[name]; count > 0 {
			return fmt.Errorf("node %d counts %v %s", n.index, count, name)
		}
	}
	return nil
}
