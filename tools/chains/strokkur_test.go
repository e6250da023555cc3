//go:build linux

package chains

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// node is a `strokkur run`.
type node struct {
	*process
	api string
}

func newNode(t *testing.T, name string, port int, arguments ...string) node {
	common := []string{"run", "--listen", local(port), "--api", local(port), "--data-dir", t.TempDir()}
	return node{newProcess(t, name, "strokkur", append(common, arguments...)...), local(port)}
}

type status struct {
	NotReady string `json:"not_ready"`
	Peers    []struct{}
	Counters map[string]float64
}

func (n node) status() (s status, err error) {
	response, err := web.Post("http://"+n.api+"/strokkur.v1.NodeService/Status", "application/json", strings.NewReader("{}"))
	if err != nil {
		return s, err
	}
	defer response.Body.Close()
	err = json.NewDecoder(response.Body).Decode(&s)
	return s, err
}

func (n node) count(t *testing.T, counter string) int {
	t.Helper()
	s, err := n.status()
	check(t, err)
	count, known := s.Counters[counter]
	if !known {
		t.Fatalf("there is no counter %q", counter)
	}
	return int(count)
}

func (n node) awaitCount(t *testing.T, counter string, least int) {
	t.Helper()
	await(t, func() error {
		if count := n.count(t, counter); count < least {
			return fmt.Errorf("%s counts %d %s, not %d", n.api, count, counter, least)
		}
		return nil
	})
}

func (n node) awaitReady(t *testing.T, links int) {
	t.Helper()
	await(t, func() error {
		s, err := n.status()
		if err == nil && (s.NotReady != "" || len(s.Peers) < links) {
			err = fmt.Errorf("%s has %d links, and says %q", n.api, len(s.Peers), s.NotReady)
		}
		return err
	})
}

// awaitPriority reads a log of the level debug.
func (n node) awaitPriority(t *testing.T, tx transaction, want int) {
	t.Helper()
	prefix := "id=" + tx.id + " priority="
	n.awaitLog(t, prefix)
	_, rest, _ := strings.Cut(n.log(), prefix)
	if got, _, _ := strings.Cut(rest, "\n"); got != strconv.Itoa(want) {
		t.Errorf("%s has priority %s, want %d", tx.id, got, want)
	}
}

func (n node) submit(t *testing.T, txs ...transaction) {
	t.Helper()
	n.feed(t, txs, "submit")
}

// feed returns the output of a command that reads transactions.
func (n node) feed(t *testing.T, txs []transaction, arguments ...string) []byte {
	t.Helper()
	var lines strings.Builder
	for _, tx := range txs {
		lines.WriteString(hex.EncodeToString(tx.raw) + "\n")
	}
	c := command("strokkur", append(arguments, "--api", n.api)...)
	c.Stdin = strings.NewReader(lines.String())
	return output(t, c)
}

// record is a line of `strokkur lookup --json`.
type record struct {
	State    string
	Priority uint64 `json:",string"`
}

func (n node) lookup(t *testing.T, txs ...transaction) []record {
	t.Helper()
	lines := json.NewDecoder(bytes.NewReader(n.feed(t, txs, "lookup", "--json")))
	records := make([]record, len(txs))
	for i := range records {
		check(t, lines.Decode(&records[i]))
	}
	return records
}

// awaitState returns once the node gives every transaction that state.
func (n node) awaitState(t *testing.T, want string, txs ...transaction) {
	t.Helper()
	await(t, func() error {
		for i, r := range n.lookup(t, txs...) {
			if r.State != want {
				return fmt.Errorf("at %s, %s is %s and not %s", n.api, txs[i].id, r.State, want)
			}
		}
		return nil
	})
}

// got reports whether the transaction has been delivered to the node.
func (n node) got(t *testing.T, tx transaction) bool {
	t.Helper()
	count := n.count(t, "transactions_delivered")
	watch := command("strokkur", "watch", "--api", n.api, "--from", "start", "--count", strconv.Itoa(count), "--timeout", patience.String())
	return count > 0 && strings.Contains(string(output(t, watch)), hex.EncodeToString(tx.raw))
}

// relaysOnly gives transactions to the node at an address, from a peer that has
// no validator. A second such peer must then get the good one, and no other.
// settle waits for the node to deal with them.
func relaysOnly(t *testing.T, address string, flags []string, good transaction, bad []transaction, settle func()) {
	sender, witness := stranger(t, 7480, address, flags...), stranger(t, 7481, address, flags...)
	sender.submit(t, append(slices.Clone(bad), good)...)
	settle()
	await(t, func() error {
		if !witness.got(t, good) {
			return errors.New("the good transaction was not relayed")
		}
		return nil
	})
	for _, tx := range bad {
		if witness.got(t, tx) {
			t.Errorf("%s was relayed", tx.id)
		}
	}
}

// stranger starts a node that has one peer and no validator.
func stranger(t *testing.T, port int, peer string, flags ...string) node {
	n := newNode(t, fmt.Sprint("stranger at ", port), port, append([]string{"--peer", peer}, flags...)...)
	n.start(t)
	n.awaitReady(t, 1)
	return n
}
