//go:build unix

package main

import (
	"bufio"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// runOnPipe starts a node whose standard error is a pipe, which is read only until the API is up.
func runOnPipe(t *testing.T) (n *node, read, write *os.File) {
	t.Helper()
	read, write, err := os.Pipe()
	must(t, err)
	t.Cleanup(func() { read.Close(); write.Close() })
	p := prepare(t, "", runArgs("", "--log-level", "trace")...)
	p.command.Stderr = write
	p.begin()
	for lines := bufio.NewScanner(read); !strings.Contains(p.stderr.String(), "API started") && lines.Scan(); {
		fmt.Fprintln(&p.stderr, lines.Text())
	}
	return asNode(p), read, write
}

// carries checks that a node takes a new link and a transaction over it.
func (n *node) carries() {
	n.t.Helper()
	file := hexFile(100)
	runNode(n.t, "", "--peer", n.Address).call(file, "submit").ends(0)
	sameLines(n.t, n.call("", "watch", "--from", "start", "--count", "1").ends(0), file)
}

func TestANodeWorksAndStopsWhileItsLogIsAFullPipe(t *testing.T) {
	n, read, write := runOnPipe(t)
	go func() { _, _ = write.Write(make([]byte, 4<<20)) }() // It ends when the pipe is closed.
	for last := []byte{1}; last[0] != 0; {
		_, err := read.Read(last)
		must(t, err)
	}
	n.carries()
	n.signal(syscall.SIGTERM).ends(0)
}

func TestANodeOutlivesTheReaderOfItsLog(t *testing.T) {
	n, read, _ := runOnPipe(t)
	must(t, read.Close())
	n.carries()
	n.await("a dropped line", func() bool { return n.refresh().Counters["log_lines_dropped"] > 0 })
	n.signal(syscall.SIGTERM).ends(0)
}

func (n *node) awaitLinks(peers ...*node) {
	n.t.Helper()
	n.await("the links", func() bool {
		return len(n.refresh().Peers) == len(peers) && !slices.ContainsFunc(peers, func(peer *node) bool {
			return !slices.Contains(n.Peers, struct{ ID string }{peer.ID})
		})
	})
}

func TestAHangupReloadsPeersTheAllowListAndTheLogLevel(t *testing.T) {
	old, added, next := runNode(t, ""), runNode(t, ""), runNode(t, "")
	path := filepath.Join(t.TempDir(), "strokkur.toml")
	must(t, os.WriteFile(path, fmt.Appendf(nil, "peer = [%q]", old.Address), 0o600))
	n := runNode(t, "", "--config", path)
	reload := func(logged, format string, args ...any) {
		t.Helper()
		must(t, os.WriteFile(path, fmt.Appendf(nil, format, args...), 0o600))
		n.signal(syscall.SIGHUP).await(logged, func() bool { return strings.Contains(n.stderr.String(), logged) })
	}
	n.call("", "peer", "add", added.Address).ends(0)
	reload("not reloaded", "peer = ['nowhere']")
	n.awaitLinks(old, added)
	reload(`"settings":"network"`, "peer = [%q]\nnetwork = 'other'", next.Address)
	n.awaitLinks(added, next)
	reload(`"settings":"degree"`, "peer = [%q]\nallow = [%q]\nlog-level = 'warn'\ndegree = 3", next.Address, next.ID)
	n.awaitLinks(next)
	n.signal(syscall.SIGTERM).ends(0)
	if text := n.stderr.String(); strings.Contains(text, "node stopped") {
		t.Errorf("the level is still info:\n%s", text)
	}
}

func TestTheIdentityIsKnownBeforeTheFirstStart(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new")
	before := start(t, "", "identity", "--data-dir", dir).ends(0)
	n := runNode(t, dir)
	t.Setenv("STROKKUR_DATA_DIR", dir)
	if during := start(t, "", "identity").ends(0); before != n.ID+"\n" || during != before {
		t.Errorf("the node is %s; identity printed %q, and then %q", n.ID, before, during)
	}
}

func TestWatchGetsWhatARestartedNodeCaughtUpOn(t *testing.T) {
	dir, file, origin := t.TempDir(), hexFile(slices.Repeat([]int{100}, 200)...), runNode(t, "")
	origin.call(file, "submit").ends(0)
	caughtUp := func() *node {
		n := runNode(t, dir, "--peer", origin.Address)
		n.await("the deliveries", func() bool { return n.refresh().Counters["transactions_delivered"] == 200 })
		return n
	}
	n := caughtUp()
	head := n.call("", "watch", "--from", "start", "--count", "7")
	some := head.ends(0)
	cursor := regexp.MustCompile(`resume with --from (\S+)`).FindStringSubmatch(head.stderr.String())[1]
	sameLines(t, some+n.call("", "watch", "--from", cursor, "--count", "193").ends(0), file)

	n.signal(syscall.SIGKILL).ends(-1)
	again := caughtUp().call("", "watch", "--from", cursor, "--count", "200")
	if sameLines(t, again.ends(0), file); !strings.Contains(again.stderr.String(), "before a restart") {
		t.Errorf("watch said %q", &again.stderr)
	}
}

// A Go panic exits with 2, and a unit that starts too often is given up by default.
func TestTheUnitRestartsACrashedNode(t *testing.T) {
	unit, err := os.ReadFile("../../scripts/strokkur.service")
	must(t, err)
	for setting, want := range map[string]bool{
		"Restart=on-failure": true, "StartLimitIntervalSec=0": true, "RestartPreventExitStatus": false, "SuccessExitStatus": false,
	} {
		if strings.Contains(string(unit), "\n"+setting) != want {
			t.Errorf("that the unit has %s is %v", setting, !want)
		}
	}
}

func TestStatusSaysWhatCameByRoute(t *testing.T) {
	origin := runNode(t, "")
	with, without := runNode(t, "", "--peer", origin.Address), runNode(t, "", "--peer", origin.Address, "--routing=false")
	origin.awaitLinks(with, without)
	var sent float64
	with.await("fragments by route", func() bool {
		sent++
		origin.call(inHex(fmt.Sprint(sent)), "submit").ends(0)
		return with.refresh().Counters["fragments_routed"] >= 3
	})
	without.await("every delivery", func() bool { return without.refresh().Counters["transactions_delivered"] == sent })
	for n, routed := range map[*node]bool{with: true, without: false} {
		if got := n.call("", "status").ends(0); !strings.Contains(got, "% by route") || !strings.Contains(got, "% by pull") || strings.Contains(got, " 0.0% by route") == routed {
			t.Errorf("with routing %v, status says\n%s", routed, got)
		}
	}
}
