package compat

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
)

// transactions returns some in hex, of one fragment and of many.
func transactions(seed, count int) (txs []string) {
	sizes := []int{8, 128, 229, 230, 700, 20_000}
	rng := rand.NewChaCha8(sha256.Sum256(fmt.Append(nil, seed)))
	for i := range count {
		tx := make([]byte, sizes[i%len(sizes)])
		_, _ = rng.Read(tx) // It cannot fail.
		txs = append(txs, hex.EncodeToString(tx))
	}
	return txs
}

func (n *node) submit(txs []string) {
	n.t.Helper()
	var want strings.Builder
	for _, tx := range txs {
		raw, err := hex.DecodeString(tx)
		must(n.t, err)
		fmt.Fprintf(&want, "%x\n", sha256.Sum256(raw))
	}
	if got := n.call(strings.Join(txs, "\n"), "submit").result(); got != want.String() {
		n.t.Fatalf("submit printed %q, want %q", got, &want)
	}
}

func (p *process) requireLines(want []string) {
	p.t.Helper()
	got := strings.Fields(p.result())
	if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		p.t.Errorf("%v printed %d transactions that are not the %d submitted", p.command, len(got), len(want))
	}
}

// Each version is an end of the line, and a relay between two of the other.
// Today's nodes also relay for each other, so that what they alone agree on must
// stop at a released node.
func TestReleasedNodesRunInALineWithTodays(t *testing.T) {
	const rounds, perRound = 3, 24
	var line []*node
	for i, v := range []version{release, today, release, today, today} {
		var flags []string
		if i > 0 {
			before := line[i-1].status()
			flags = []string{"--peer", before.ID + "@" + before.Address}
		}
		n := v.run(t, t.TempDir(), flags...)
		n.await("it had linked", func() bool { return i == 0 || len(n.status().Peers) == 1 })
		line = append(line, n)
	}
	var watchers []*process
	var atStart []status
	for _, n := range line {
		watchers = append(watchers, n.watch("--count", fmt.Sprint((len(line)-1)*rounds*perRound)))
		atStart = append(atStart, n.status())
	}

	submitted := make([][]string, len(line))
	for round := range rounds {
		for i, n := range line {
			txs := transactions(round*len(line)+i, perRound)
			n.submit(txs)
			submitted[i] = append(submitted[i], txs...)
		}
		time.Sleep(time.Second) // Later rounds meet links that have been running.
	}
	for i, n := range line {
		watchers[i].requireLines(slices.Concat(slices.Concat(submitted[:i]...), slices.Concat(submitted[i+1:]...)))
		n.await("its peers had confirmed everything", func() bool { return n.metric("outbox_transactions") == 0 })
	}
	for i, n := range line {
		s := n.status()
		if len(s.Bans)+len(s.Standings) > 0 || n.metric("peer_restarts")+n.metric("peer_backoffs")+n.metric("peer_bans") > 0 {
			t.Errorf("node %d punished a peer: %+v", i, s)
		}
		if !slices.Equal(s.Peers, atStart[i].Peers) {
			t.Errorf("node %d had links %v, and now has %v", i, atStart[i].Peers, s.Peers)
		}
		if text := n.call("", "status").result(); !strings.Contains(text, s.ID) {
			t.Errorf("node %d's status lacks its identity:\n%s", i, text)
		}
	}
}

func (n *node) metric(name string) float64 {
	n.t.Helper()
	value, found := n.status().metrics()[name]
	if !found {
		n.t.Fatalf("the status has no %q", name)
	}
	return value
}

func (s status) metrics() map[string]float64 {
	all := maps.Clone(s.Counters)
	maps.Copy(all, s.Sizes)
	return all
}

func TestTheReleasedDataDirectoryOpens(t *testing.T) {
	for name, end := range map[string]func(*node){
		"stopped": (*node).stop,
		"killed":  func(n *node) { must(n.t, n.command.Process.Kill()); <-n.ended },
	} {
		t.Run(name, func(t *testing.T) {
			dir, txs, banned := t.TempDir(), transactions(0, 12), release.run(t, "").status().ID
			old := release.run(t, dir, "--flush-timeout", "1ms")
			old.submit(txs) // It has no peer, so they stay in its outbox.
			old.call("", "ban", "--reason", "a test", banned).result()
			before := old.status()
			end(old)

			peer := release.run(t, "")
			watcher := peer.watch("--count", fmt.Sprint(len(txs)))
			after := today.run(t, dir, "--peer", peer.status().Address).status()
			if after.ID != before.ID || len(after.Bans) != 1 || after.Bans[0] != before.Bans[0] {
				t.Errorf("the node was %s with bans %v, and is now %s with %v", before.ID, before.Bans, after.ID, after.Bans)
			}
			watcher.requireLines(txs)
		})
	}
}

func TestTheReleasedConfigFileAndMetricsAreKept(t *testing.T) {
	// The file's settings are comments until a user removes the mark.
	settings := regexp.MustCompile(`(?m)^# ?([a-z-]+ = )`).ReplaceAllString(release.start(t, "", "config").result(), "$1")
	file := filepath.Join(t.TempDir(), "strokkur.toml")
	must(t, os.WriteFile(file, []byte(settings), 0o600))
	now := today.run(t, "", "--config", file).status().metrics()
	for name := range release.run(t, "", "--config", file).status().metrics() {
		if _, kept := now[name]; !kept {
			t.Errorf("the status no longer has %q", name)
		}
	}
}

func TestTheReleasedFlagsAreKept(t *testing.T) {
	flag := regexp.MustCompile(`(?m)^ +(?:-\w, )?(--[a-z-]+)`)
	flags := func(v version, command string) (names []string) {
		for _, match := range flag.FindAllStringSubmatch(v.start(t, "", append(strings.Fields(command), "--help")...).result(), -1) {
			names = append(names, match[1])
		}
		return names
	}
	for _, command := range []string{
		"demo", "run", "config", "submit", "watch", "status", "peer list", "peer add", "peer remove",
		"ban", "unban", "bans", "sim", "evaluate", "targets", "version",
	} {
		old, now := flags(release, command), flags(today, command)
		if len(old) == 0 {
			t.Errorf("found no flag in the help of the released %s", command)
		}
		if gone := slices.DeleteFunc(old, func(name string) bool { return slices.Contains(now, name) }); len(gone) > 0 {
			t.Errorf("%s no longer has %v", command, gone)
		}
	}
}
