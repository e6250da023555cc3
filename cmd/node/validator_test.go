//go:build unix

package main

import (
	"fmt"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
)

// runHost starts the example host, and returns its port.
func runHost(t *testing.T, port string) (*process, string) {
	t.Helper()
	python, err := exec.LookPath("python3")
	if err != nil {
		t.Skip("no python3 on PATH")
	}
	p := &process{t: t, command: exec.CommandContext(t.Context(), python, "../../examples/python/host.py", "--port", port)}
	p.command.Stdout, p.command.Stderr = &p.stdout, &p.stderr
	listening := regexp.MustCompile(`listening on http://127.0.0.1:(\d+)\n`)
	p.begin().await("the host", func() bool { return listening.MatchString(p.stderr.String()) })
	return p, listening.FindStringSubmatch(p.stderr.String())[1]
}

func inHex(txs ...string) (file string) {
	for _, tx := range txs {
		file += fmt.Sprintf("%x\n", tx)
	}
	return file
}

// refuses checks that submitting a transaction fails, and why.
func (n *node) refuses(tx, why string) {
	n.t.Helper()
	submit := n.call(inHex(tx), "submit", "--timeout", "1ms")
	if submit.ends(1); !strings.Contains(submit.stderr.String(), why) {
		n.t.Errorf("%s: submit said %q, want %q", tx, &submit.stderr, why)
	}
}

func TestThePythonHostGuardsARelayThroughItsOwnOutage(t *testing.T) {
	relayHost, relayPort := runHost(t, "0")
	lastHost, lastPort := runHost(t, "0")
	relay := runNode(t, "", "--validator", "http://127.0.0.1:"+relayPort)
	submitter, last := runNode(t, "", "--peer", relay.Address), runNode(t, "", "--peer", relay.Address, "--validator", "http://127.0.0.1:"+lastPort)
	relay.awaitLinks(submitter, last)

	relayHost.signal(syscall.SIGKILL).ends(-1)
	relay.await("the outage", func() bool { return strings.Contains(relay.refresh().NotReady, relayPort+" cannot be reached") })
	relay.refuses("bob 0 hello", "cannot be reached")
	var chain []string
	for number := range 300 {
		chain = append(chain, fmt.Sprintf("alice %d pays", number))
	}
	backwards := slices.Clone(chain)
	slices.Reverse(backwards)
	submitter.call(inHex(backwards...), "submit").ends(0)
	relay.await("transactions that wait", func() bool { return relay.refresh().Sizes["validation_bytes"] > 0 })

	runHost(t, relayPort)
	sameLines(t, last.call("", "watch", "--from", "start", "--count", "300").ends(0), inHex(chain...))
	last.await("the host's output", func() bool { return lastHost.stdout.String() == strings.Join(chain, "\n")+"\n" })
	relay.await("readiness", func() bool { return relay.refresh().NotReady == "" })

	relay.refuses("alice 7 pays twice", "ignored")
	relay.refuses("nonsense", "rejected")
	relay.refuses("bob 1 hello", "gave up")
	submitter.call(inHex("alice 8 pays twice", "more nonsense"), "submit").ends(0)
	relay.await("both refusals", func() bool {
		return relay.refresh().Counters["transactions_ignored"] > 0 && relay.Counters["transactions_rejected"] > 0
	})
	if got := relay.call("", "status").ends(0); !strings.Contains(got, "1 ignored, 1 rejected") {
		t.Errorf("status says\n%s", got)
	}
	relay.call(inHex("bob 0 hello"), "submit").ends(0)
	last.await("bob's transaction", func() bool { return last.refresh().Counters["transactions_delivered"] == 301 })
	if refused := last.Counters["transactions_ignored"] + last.Counters["transactions_rejected"]; refused > 0 {
		t.Errorf("the relay passed on %v bad transactions", refused)
	}
	relay.signal(syscall.SIGTERM).ends(0)
}
