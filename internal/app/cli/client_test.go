package cli

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/app/api"
)

// startNode returns a node that is full at eight transactions of its largest
// size, 64 bytes, and the flag that finds its API.
func startNode(t *testing.T, changes ...func(*strokkur.Config)) (*strokkur.Node, string) {
	t.Helper()
	c := strokkur.DefaultConfig()
	c.Listen, c.MaxTransactionSize, c.OutboxBytes = "127.0.0.1:0", 64, 1024
	for _, change := range changes {
		change(&c)
	}
	server, err := api.Listen(api.Config{Address: "127.0.0.1:0", MaxTransactionSize: c.MaxTransactionSize, Logger: hclog.NewNullLogger()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Close)
	node, err := strokkur.New(c)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { node.Close() })
	server.Serve(node)
	return node, " --api " + server.Addr()
}

func TestSubmitStopsAtABadLineAndSaysHowFarItGot(t *testing.T) {
	node, at := startNode(t)
	r := execute(t.Context(), strings.NewReader("01\n# note\n0x02\nzz\n03\n"), "submit"+at)
	r.fails(t, exitFailed, "standard input: line 4: bad hex", "2 transactions were already submitted")
	if want := api.Hash([]byte{1}) + "\n" + api.Hash([]byte{2}) + "\n"; r.stdout != want || node.Status().Submitted != 2 {
		t.Errorf("printed %q, and the node took %d", r.stdout, node.Status().Submitted)
	}
	execute(t.Context(), strings.NewReader(strings.Repeat("00", 65)), "submit -"+at).fails(t, exitFailed, "line 1", "the limit is 64")
	execute(t.Context(), strings.NewReader("\n"), "submit"+at).fails(t, exitFailed, "no transactions")
}

func TestSubmitWarnsOfLinesThatMayBeOneTransaction(t *testing.T) {
	_, at := startNode(t)
	file := strings.Repeat(strings.Repeat("ab", 32)+"\n", 2)
	for flags, want := range map[string]bool{"": true, " --format lines": false, " --format wrapped": false} {
		r := execute(t.Context(), strings.NewReader(file), "submit"+at+flags)
		if r.status != 0 || strings.Contains(r.stderr, "warning: standard input: its 2 lines") != want {
			t.Errorf("with %q: got %+v", flags, r)
		}
	}
}

func TestSubmitSaysWhenNoPeerCanHaveATransaction(t *testing.T) {
	node, at := startNode(t)
	execute(t.Context(), strings.NewReader("01\n"), "submit"+at).fails(t, 0, "warning: the node has no link")
	execute(t.Context(), strings.NewReader("02\nzz\n"), "submit"+at).fails(t, exitFailed, "bad hex", "the node has no link")
	peer, _ := startNode(t)
	if err := node.Connect(t.Context(), peer.Addr().String()); err != nil {
		t.Fatal(err)
	}
	if r := execute(t.Context(), strings.NewReader("03\n"), "submit"+at); r.status != 0 || r.stderr != "" {
		t.Errorf("with a link: got %+v", r)
	}
}

func TestSubmitSaysSoOnceWhileItsPipeIsOpen(t *testing.T) {
	t.Parallel()
	_, at := startNode(t)
	stdin, typed := io.Pipe()
	printed, stderr := io.Pipe()
	root := Root()
	root.SetIn(stdin)
	root.SetOut(io.Discard)
	root.SetErr(stderr)
	go func() {
		defer stderr.Close()
		Execute(t.Context(), root, strings.Fields("submit"+at))
	}()
	fmt.Fprintln(typed, "01")
	warnings := bufio.NewScanner(printed)
	if !warnings.Scan() || !strings.Contains(warnings.Text(), "the node has no link") {
		t.Errorf("got %q", warnings.Text())
	}
	typed.Close()
	if warnings.Scan() {
		t.Errorf("then came %q", warnings.Text())
	}
}

func TestSubmitAnswersEachLineOfAPipe(t *testing.T) {
	_, at := startNode(t)
	stdin, typed := io.Pipe()
	printed, stdout := io.Pipe()
	root, status := Root(), make(chan int)
	root.SetIn(stdin)
	root.SetOut(stdout)
	go func() { status <- Execute(t.Context(), root, strings.Fields("submit"+at)) }()
	answers := bufio.NewScanner(printed)
	for _, tx := range []byte{1, 2, 1} {
		fmt.Fprintf(typed, "%02x\n", tx)
		if !answers.Scan() || answers.Text() != api.Hash([]byte{tx}) {
			t.Fatalf("got %q", answers.Text())
		}
	}
	typed.Close()
	if got := <-status; got != 0 {
		t.Errorf("status %d", got)
	}
}

func TestAFullNodeTakesTheFileOnceItHasAPeer(t *testing.T) {
	t.Parallel()
	_, at := startNode(t)
	var file strings.Builder
	for i := range 12 {
		fmt.Fprintf(&file, "%0128x\n", i)
	}
	execute(t.Context(), strings.NewReader(file.String()), "submit --timeout 1ms"+at).fails(t, exitFailed, "line 9: the node has been full", "8 transactions")
	peer, _ := startNode(t)
	execute(t.Context(), nil, "peer add "+peer.Addr().String()+at)
	if r := execute(t.Context(), strings.NewReader(file.String()), "submit"+at); r.status != 0 || strings.Count(r.stdout, "\n") != 12 {
		t.Errorf("got %+v", r)
	}
}

func TestWatchFailsIfTheTimeoutComesFirst(t *testing.T) {
	_, at := startNode(t)
	execute(t.Context(), nil, "watch --count 3 --timeout 50ms"+at).fails(t, exitFailed, "timed out after 50ms; 0 of 3")
}

func TestPeersAndBans(t *testing.T) {
	node, at := startNode(t)
	peer, _ := startNode(t)
	id := peer.ID().String()
	do := func(line string, wants ...string) string {
		t.Helper()
		r := execute(t.Context(), nil, line+at)
		for _, want := range append(wants, "") {
			if r.status != 0 || !strings.Contains(r.stdout, want) {
				t.Fatalf("%s: got %+v, want %q", line, r, want)
			}
		}
		return r.stdout
	}
	do("status --json", `"peers": []`, `"subscribers": 0`)
	do("peer add " + id + "@" + peer.Addr().String())
	do("peer list", id, "good")
	var status struct {
		ID    string
		Peers []struct{ ID, Address string }
	}
	if err := json.Unmarshal([]byte(do("status --json")), &status); err != nil || status.ID != node.ID().String() ||
		len(status.Peers) != 1 || status.Peers[0].ID != id || status.Peers[0].Address != peer.Addr().String() {
		t.Errorf("got %+v, %v", status, err)
	}
	do("peer remove " + id)
	do("ban --duration 24h --reason spam " + id)
	do("status", node.ID().String(), "BANNED", "spam")
	do("bans --json", id, `"operator": true`)
	execute(t.Context(), nil, "peer add "+node.Addr().String()+at).fails(t, exitFailed, "this node itself")
	do("unban " + id)
	execute(t.Context(), nil, "unban "+id+at).fails(t, exitFailed, "not banned")
	execute(t.Context(), nil, "ban abc"+at).fails(t, exitUsage, "identity")
}

func TestABlockedWriteEndsWithItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unread, out := io.Pipe()
		defer unread.Close()
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		if _, err := (impatient{ctx, out}).Write([]byte("x")); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v", err)
		}
	})
}
