package main

import (
	"regexp"
	"testing"

	"golang.org/x/sys/unix"
)

func (n *node) expectState(pattern string) {
	n.t.Helper()
	got := n.call("", "status").ends(0)
	if !regexp.MustCompile(`(?m)^state +` + pattern + `$`).MatchString(got) {
		n.t.Errorf("want the state %q in\n%s", pattern, got)
	}
}

// A limit on the node's file sizes stands in for a full disk.
func TestStatusNamesAFullDiskUntilThereIsRoom(t *testing.T) {
	peer := runNode(t, "")
	n := runNode(t, t.TempDir(), "--peer", peer.Address)
	n.awaitLinks(peer)
	n.expectState("ready")

	pid := n.command.Process.Pid
	var usual unix.Rlimit
	must(t, unix.Prlimit(pid, unix.RLIMIT_FSIZE, nil, &usual))
	must(t, unix.Prlimit(pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: 1, Max: usual.Max}, nil))
	n.call(hexFile(100), "submit").ends(1)
	n.expectState("cannot write to the store.*file too large")

	must(t, unix.Prlimit(pid, unix.RLIMIT_FSIZE, &usual, nil))
	n.await("the store to work", func() bool { return n.refresh().NotReady == "" })
	n.expectState("ready")
}
