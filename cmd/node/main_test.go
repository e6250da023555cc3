//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/strokkur/strokkur/internal/format/report"
)

// hexFile makes a file of random transactions of these sizes.
func hexFile(sizes ...int) string {
	var file strings.Builder
	random := rand.NewChaCha8([32]byte{})
	for _, size := range sizes {
		tx := make([]byte, size)
		_, _ = random.Read(tx)
		fmt.Fprintf(&file, "%x\n", tx)
	}
	return file.String()
}

func count(file string) string { return strconv.Itoa(len(strings.Fields(file))) }

func sameLines(t *testing.T, got, want string) {
	t.Helper()
	sorted := func(file string) []string { return slices.Sorted(strings.FieldsSeq(file)) }
	if !slices.Equal(sorted(got), sorted(want)) {
		t.Errorf("the %s transactions that arrived are not the %s submitted", count(got), count(want))
	}
}

func TestALineOfThreeCarriesEveryTransaction(t *testing.T) {
	for _, name := range []string{"generated", "bitcoin-a.hex", "ethereum-a.hex"} {
		t.Run(name, func(t *testing.T) {
			file := hexFile(append(slices.Repeat([]int{300}, 500), 1, 1<<20)...)
			if name != "generated" {
				text, err := os.ReadFile("../../../shared/data/" + name)
				if err != nil {
					t.Skipf("the real transactions are not beside the checkout: %v", err)
				}
				file = string(text)
			}
			b := runNode(t, t.TempDir())
			a, c := runNode(t, t.TempDir(), "--peer", b.Address), runNode(t, t.TempDir(), "--peer", b.ID+"@"+b.Address)
			watcher := c.watch("--count", count(file))
			if hashes := a.call(file, "submit").ends(0); count(hashes) != count(file) {
				t.Errorf("submit printed %s hashes", count(hashes))
			}
			sameLines(t, watcher.ends(0), file)
			if len(c.refresh().Peers) != 1 || c.Peers[0].ID != b.ID {
				t.Errorf("C's peers are %v", c.Peers)
			}
		})
	}
}

func TestAKilledNodeKeepsItsIdentityBansAndTransactions(t *testing.T) {
	dir, file, banned := t.TempDir(), hexFile(1, 200, 50_000), strings.Repeat("ab", 32)
	first := runNode(t, dir)
	first.call(file, "submit").ends(0)
	first.call("", "ban", banned).ends(0)
	first.signal(syscall.SIGKILL).ends(-1)

	peer := runNode(t, t.TempDir())
	watcher := peer.watch("--count", count(file))
	second := runNode(t, dir, "--peer", peer.Address)
	sameLines(t, watcher.ends(0), file)
	if second.ID != first.ID || len(second.Bans) != 1 || second.Bans[0].ID != banned {
		t.Errorf("it was %s, and came back as %s with bans %v", first.ID, second.ID, second.Bans)
	}
}

func TestASecondNodeOnOneDirectoryIsRefused(t *testing.T) {
	dir := t.TempDir()
	first, second := runNode(t, dir), start(t, "", runArgs(dir)...)
	second.ends(1)
	if text := second.stderr.String(); strings.Count(text, "\n") != 1 || !strings.Contains(text, dir) || !strings.Contains(text, "in use") {
		t.Errorf("got %q", text)
	}
	first.call("01", "submit").ends(0)
}

func TestAStoppingNodeFlushes(t *testing.T) {
	file := hexFile(slices.Repeat([]int{500}, 3000)...)
	peer := runNode(t, "")
	watcher, origin := peer.watch(), runNode(t, "")
	origin.call("", "peer", "add", peer.Address).ends(0)
	origin.call(file, "submit").ends(0)
	origin.signal(syscall.SIGTERM).ends(0)
	peer.signal(syscall.SIGINT).ends(0)
	sameLines(t, watcher.ends(1), file)
	if text := watcher.stderr.String(); !strings.Contains(text, "the node is stopping") {
		t.Errorf("watch said %q", text)
	}
	for line := range strings.Lines(origin.stderr.String()) {
		if !json.Valid([]byte(line)) {
			t.Errorf("a log line is not JSON: %q", line)
		}
	}
}

func TestOneSeedLeadsToTheOthers(t *testing.T) {
	seed := runNode(t, "", "--discovery")
	runNode(t, "", "--seed", seed.Address)
	last := runNode(t, "", "--seed", seed.Address)
	last.await("two links", func() bool { return len(last.refresh().Peers) == 2 })
}

func TestTheDemoReportsAndCanKeepRunning(t *testing.T) {
	demo := start(t, "", "demo", "--duration", "500ms", "--json", "--keep-running")
	page := regexp.MustCompile(`still running: open (http://\S+/)`)
	demo.await("the page's address", func() bool { return page.MatchString(demo.stderr.String()) })
	response, err := http.Get(page.FindStringSubmatch(demo.stderr.String())[1] + "metrics")
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if body, _ := io.ReadAll(response.Body); !strings.Contains(string(body), "strokkur_links 4\n") {
		t.Errorf("got %s", body)
	}
	var r report.Report
	if err := json.Unmarshal([]byte(demo.signal(syscall.SIGINT).ends(0)), &r); err != nil || r.Transactions != 250 || r.Delivery != 1 {
		t.Errorf("got %+v, %v", r, err)
	}
}
