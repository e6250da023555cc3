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

// usualSizes make transactions of one fragment and of many.
var usualSizes = []int{8, 128, 229, 230, 700, 20_000}

// transactions returns some in hex, which take the sizes in turn.
func transactions(seed, count int, sizes []int) (txs []string) {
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
	eachRelease(t, func(t *testing.T, release version) {
		exchange(t, network(t, release, 1, nil, release, today, release, today, today), usualSizes)
	})
}

// Here a node has a choice of routes, and hears of a transaction from several peers.
func TestAllVersionsRunInOneMesh(t *testing.T) {
	versions := []version{today}
	for _, release := range releases {
		versions = append(versions, release, today)
	}
	exchange(t, network(t, releases[len(releases)-1], 3, nil, versions...), usualSizes)
}

// These settings bring in stems and pacing, and the longest size takes many chunks.
func TestPrivateAndCappedNodesRunBesideTodays(t *testing.T) {
	eachRelease(t, func(t *testing.T, release version) {
		if !release.hasRunFlag(t, "--private") || !release.hasRunFlag(t, "--max-upload") {
			t.Skip("this release lacks these settings")
		}
		settings := []string{"--private", "--max-upload", "20Mbit"}
		sizes := append(slices.Repeat(usualSizes, 3), 300_000)
		exchange(t, network(t, release, 2, settings, release, today, today, release), sizes)
	})
}

func (v version) hasRunFlag(t *testing.T, flag string) bool {
	return strings.Contains(v.start(t, "", "run", "--help").result(), flag+" ")
}

// network starts a node of each version, linked to so many of those just before it.
func network(t *testing.T, client version, dials int, settings []string, versions ...version) (nodes []*node) {
	for i, v := range versions {
		flags := slices.Clone(settings)
		for _, peer := range nodes[max(0, i-dials):] {
			s := peer.status()
			flags = append(flags, "--peer", s.ID+"@"+s.Address)
		}
		n := v.run(t, client, t.TempDir(), flags...)
		n.await("it had linked", func() bool { return len(n.status().Peers) == min(i, dials) })
		nodes = append(nodes, n)
	}
	return nodes
}

// exchange requires that what each node submits reaches all others, with no link
// lost and no peer punished.
func exchange(t *testing.T, nodes []*node, sizes []int) {
	const rounds, perRound = 3, 24
	var watchers []*process
	var atStart []status
	for _, n := range nodes {
		watchers = append(watchers, n.watch("--count", fmt.Sprint((len(nodes)-1)*rounds*perRound)))
		atStart = append(atStart, n.status())
	}

	submitted := make([][]string, len(nodes))
	for round := range rounds {
		for i, n := range nodes {
			txs := transactions(round*len(nodes)+i, perRound, sizes)
			n.submit(txs)
			submitted[i] = append(submitted[i], txs...)
		}
		time.Sleep(time.Second) // Later rounds meet links that have been running.
	}
	for i, n := range nodes {
		watchers[i].requireLines(slices.Concat(slices.Concat(submitted[:i]...), slices.Concat(submitted[i+1:]...)))
		n.await("its peers had confirmed everything", func() bool { return n.metric("outbox_transactions") == 0 })
	}
	for i, n := range nodes {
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

func TestTheReleasedConfigFileAndMetricsAreKept(t *testing.T) {
	eachRelease(t, theReleasedConfigFileAndMetricsAreKept)
}

func theReleasedConfigFileAndMetricsAreKept(t *testing.T, release version) {
	// The file's settings are comments until a user removes the mark.
	settings := regexp.MustCompile(`(?m)^# ?([a-z-]+ = )`).ReplaceAllString(release.start(t, "", "config").result(), "$1")
	file := filepath.Join(t.TempDir(), "strokkur.toml")
	must(t, os.WriteFile(file, []byte(settings), 0o600))
	now := today.run(t, release, "", "--config", file).status().metrics()
	for name := range release.run(t, release, "", "--config", file).status().metrics() {
		if _, kept := now[name]; !kept {
			t.Errorf("the status no longer has %q", name)
		}
	}
}

func TestTheReleasedCommandsAndFlagsAreKept(t *testing.T) {
	eachRelease(t, func(t *testing.T, release version) {
		const fewest = 15 // that any release has
		if count := compareFlags(t, release); count < fewest {
			t.Errorf("found only %d commands in the released help", count)
		}
	})
}

var (
	flagLine    = regexp.MustCompile(`(?m)^ +(?:-\w, )?(--[a-z-]+)`)
	commandLine = regexp.MustCompile(`(?m)^  ([a-z-]+) +[A-Z]`)
)

// compareFlags checks a command and those beneath it, and returns how many that is.
func compareFlags(t *testing.T, release version, command ...string) int {
	help := func(v version) string { return v.start(t, "", append(slices.Clone(command), "--help")...).result() }
	names := func(line *regexp.Regexp, text string) (names []string) {
		for _, match := range line.FindAllStringSubmatch(text, -1) {
			names = append(names, match[1])
		}
		return names
	}
	old, now, count := help(release), help(today), 1
	if len(names(flagLine, old)) == 0 {
		t.Errorf("found no flag in the help of the released %v", command)
	}
	for _, line := range []*regexp.Regexp{flagLine, commandLine} {
		kept := names(line, now)
		if gone := slices.DeleteFunc(names(line, old), func(name string) bool { return slices.Contains(kept, name) }); len(gone) > 0 {
			t.Errorf("%v no longer has %v", command, gone)
		}
	}
	for _, name := range names(commandLine, old) {
		count += compareFlags(t, release, append(slices.Clone(command), name)...)
	}
	return count
}

func TestTheReleasedResultsOfAComparisonOpen(t *testing.T) {
	eachRelease(t, func(t *testing.T, release version) {
		if !strings.Contains(release.start(t, "", "--help").result(), "\n  compare ") {
			t.Skip("this release cannot compare")
		}
		args := append(strings.Fields("compare --nodes 6 --tps 20 --warmup 0s --duration 1s --results"), filepath.Join(t.TempDir(), "results.json"), "--only")
		old := release.start(t, "", append(args, "geth")...).result()
		row := regexp.MustCompile(`(?m)^.*geth.*$`).FindString(old)
		if now := today.start(t, "", append(args, "shrec")...).result(); row == "" || !strings.Contains(now, row) {
			t.Errorf("the release printed\n%s\nand today's binary, with its results,\n%s", old, now)
		}
	})
}
