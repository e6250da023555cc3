package compat

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestTheReleasedDataDirectoryOpens(t *testing.T) { eachRelease(t, theReleasedDataDirectoryOpens) }

func theReleasedDataDirectoryOpens(t *testing.T, release version) {
	for name, end := range map[string]func(*node){
		"stopped": (*node).stop,
		"killed":  func(n *node) { must(n.t, n.command.Process.Kill()); <-n.ended },
	} {
		t.Run(name, func(t *testing.T) {
			dir, txs, banned := t.TempDir(), transactions(0, 12, usualSizes), release.run(t, release, "").status().ID
			old := release.run(t, release, dir, "--flush-timeout", "1ms")
			old.submit(txs) // It has no peer, so they stay in its outbox.
			old.call("", "ban", "--reason", "a test", banned).result()
			before := old.status()
			end(old)

			peer := release.run(t, release, "")
			watcher := peer.watch("--count", fmt.Sprint(len(txs)))
			after := today.run(t, release, dir, "--peer", peer.status().Address).status()
			if after.ID != before.ID || len(after.Bans) != 1 || after.Bans[0] != before.Bans[0] {
				t.Errorf("the node was %s with bans %v, and is now %s with %v", before.ID, before.Bans, after.ID, after.Bans)
			}
			watcher.requireLines(txs)
		})
	}
}

func TestAReleaseOpensADataDirectoryWithPrioritiesAndNames(t *testing.T) {
	eachRelease(t, func(t *testing.T, release version) {
		dir, txs := t.TempDir(), transactions(0, 5, usualSizes)
		today.leaveRanked(t, dir, txs)
		// The release then writes to it, and may know nothing of the priorities or the names.
		old, more := release.run(t, release, dir, "--flush-timeout", "1ms"), transactions(1, 5, usualSizes)
		old.submit(more)
		old.stop()
		peer := release.run(t, release, "")
		watcher := peer.watch("--count", fmt.Sprint(len(txs)+len(more)))
		today.run(t, release, dir, "--peer", peer.status().Address)
		watcher.requireLines(append(txs, more...))
	})
}

// leaveRanked has a version's library leave transactions with priorities and names in a data directory.
func (v version) leaveRanked(t *testing.T, dir string, txs []string) {
	t.Helper()
	program, err := filepath.Abs("testdata/ranked/main.go")
	must(t, err)
	must(t, runIn(v.dir, "go", append([]string{"run", program, dir}, txs...)...))
}

func TestAReleaseSendsWhatTodaysNodeLeft(t *testing.T) {
	eachRelease(t, func(t *testing.T, release version) { handOver(t, today, release) })
}

func TestTodaysNodeSendsWhatAReleaseLeftWithPriorities(t *testing.T) {
	eachRelease(t, func(t *testing.T, release version) {
		source, err := os.ReadFile(filepath.Join(release.dir, "validator.go"))
		if err != nil || !strings.Contains(string(source), "func Prioritize(") {
			t.Skip("this release has no priorities")
		}
		handOver(t, release, today)
	})
}

// handOver requires that one version broadcasts the ranked transactions that another has stored.
func handOver(t *testing.T, writer, reader version) {
	dir, txs := t.TempDir(), transactions(0, 12, usualSizes)
	writer.leaveRanked(t, dir, txs)
	peer := reader.run(t, reader, "")
	watcher := peer.watch("--count", fmt.Sprint(len(txs)))
	reader.run(t, reader, dir, "--peer", peer.status().Address)
	watcher.requireLines(txs)
}

func TestBansAndAddressesSurviveAChangeOfVersion(t *testing.T) {
	eachRelease(t, func(t *testing.T, release version) {
		t.Run("upgrade", func(t *testing.T) { keepsPeers(t, release, release, today) })
		t.Run("downgrade", func(t *testing.T) { keepsPeers(t, release, today, release) })
	})
}

// keepsPeers restarts a node as another version and without its seed, so that
// only its address book can lead it to its peer.
func keepsPeers(t *testing.T, client, first, second version) {
	dir, banned := t.TempDir(), strings.Repeat("ab", 32)
	peer := first.run(t, client, "", "--discovery")
	before := first.run(t, client, dir, "--seed", peer.status().Address)
	before.await("it had linked", func() bool { return len(before.status().Peers) == 1 })
	before.call("", "ban", "--reason", "a test", banned).result()
	before.stop()

	after := second.run(t, client, dir, "--discovery")
	after.await("it had found its peer", func() bool { return len(after.status().Peers) == 1 })
	if bans := after.status().Bans; len(bans) != 1 || bans[0].ID != banned {
		t.Errorf("the bans are %v, want one of %s", bans, banned)
	}
}
