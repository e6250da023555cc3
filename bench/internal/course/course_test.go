package course

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/strokkur/strokkur/bench/internal/scenario"
)

func dataDir(t *testing.T, delays, txs string) string {
	dir := t.TempDir()
	for name, text := range map[string]string{"city-delays.csv": delays, "ethereum-a.hex": txs} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func TestOnlyEqualScenariosHashAlike(t *testing.T) {
	data, seen := dataDir(t, "0,49,70\n", "0102030405\n010203040506\n"), map[string]bool{}
	for _, c := range scenario.Cases() {
		for seed := range uint64(scenario.Seeds) {
			first, err := Build(c, data, seed)
			if err != nil {
				t.Fatal(err)
			}
			if again, _ := Build(c, data, seed); again.Hash() != first.Hash() || seen[first.Hash()] {
				t.Errorf("%s: its hash changes, or is another run's", c.Run(seed))
			}
			seen[first.Hash()] = true
			if slices.ContainsFunc(first.Arrivals, func(a scenario.Arrival) bool { return first.Silent[a.Origin] }) {
				t.Errorf("%s: a silent node submits", c.Run(seed))
			}
			if first.Validation = 0; seen[first.Hash()] {
				t.Errorf("%s: its hash is the same without validators", c.Run(seed))
			}
		}
	}
}

func TestDataThatCannotServeIsRefused(t *testing.T) {
	for want, data := range map[string]string{
		"has 3 cities": dataDir(t, "0,2,70\n", "0102030405\n"),
		"too short":    dataDir(t, "0,49,70\n", "010203\n"),
	} {
		if _, err := Build(scenario.Case{Load: scenario.Load{Transactions: "ethereum", Rate: 1}}, data, 1); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
