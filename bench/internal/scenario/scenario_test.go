package scenario

import (
	"bytes"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestRegularGraphsAreSimpleAndConnected(t *testing.T) {
	for seed := range uint64(10) {
		edges := Regular(20, 4, rand.New(rand.NewPCG(seed, 0)))
		peers := make([][]int, 20)
		for _, e := range edges {
			if e[0] == e[1] || slices.Contains(peers[e[0]], e[1]) {
				t.Fatalf("seed %d: edge %v is a loop or a repeat", seed, e)
			}
			peers[e[0]], peers[e[1]] = append(peers[e[0]], e[1]), append(peers[e[1]], e[0])
		}
		if slices.ContainsFunc(peers, func(p []int) bool { return len(p) != 4 }) || !connected(edges, make([]bool, 20)) {
			t.Fatalf("seed %d: %v", seed, peers)
		}
	}
	if connected([]Edge{{0, 1}, {1, 2}}, []bool{false, true, false}) {
		t.Error("a silent node joined its neighbours")
	}
}

func TestTransactionsBeginWithTheirNumbers(t *testing.T) {
	sample := []byte("a real transaction")
	if tx := Cycle([][]byte{sample}, rand.New(rand.NewPCG(1, 1)))(nil, 7); Number(tx) != 7 || !bytes.Equal(tx[4:], sample[4:]) {
		t.Errorf("got %q", tx)
	}
	if a, b := Random(21)(nil, 1), Random(21)(nil, 2); len(a) != 21 || Number(b) != 2 || bytes.Equal(a[4:], b[4:]) {
		t.Errorf("got %x and %x", a, b)
	}
}

func write(t *testing.T, dir, name, text string) string {
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestDelayFiles(t *testing.T) {
	path := write(t, t.TempDir(), "delays", "# three cities\n0,0,1,\n0,1,2.5,\n1,2,9,\n")
	delays, err := ReadDelays(path, 3)
	if err != nil || delays[2][1] != 9*time.Millisecond || delays[0][2] != 2500*time.Microsecond {
		t.Errorf("got %v, error %v", delays, err)
	}
	if _, err := ReadDelays(path, 4); err == nil {
		t.Error("three cities served four nodes")
	}
	if _, err := ReadDelays(write(t, t.TempDir(), "bad", "0,1,2\n0,2,-1\n"), 2); err == nil || !strings.Contains(err.Error(), "bad:2") {
		t.Errorf("got %v", err)
	}
}

func TestOnlyEqualScenariosHashAlike(t *testing.T) {
	data, seen := t.TempDir(), map[string]bool{}
	write(t, data, "city-delays.csv", "0,49,70\n")
	write(t, data, "ethereum-a.hex", "0102030405\n010203040506\n")
	for _, c := range Cases() {
		first, err := c.Build(data, 1)
		if err != nil {
			t.Fatal(err)
		}
		if again, _ := c.Build(data, 1); again.Hash() != first.Hash() || seen[first.Hash()] {
			t.Errorf("%s: its hash changes, or is another case's", c.ID())
		}
		seen[first.Hash()] = true
		if slices.ContainsFunc(first.Arrivals, func(a Arrival) bool { return first.Silent[a.Origin] }) {
			t.Errorf("%s: a silent node submits", c.ID())
		}
	}
}
