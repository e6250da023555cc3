package simcli

import (
	"encoding/xml"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const tinyComparison = "compare --nodes 6 --tps 20 --warmup 0s --dog-warmup 1s --duration 1s "

func TestAComparisonKeepsTheRunsThatItLeavesOut(t *testing.T) {
	results, plot := filepath.Join(t.TempDir(), "results.json"), filepath.Join(t.TempDir(), "plot.svg")
	whole, err := execute(t, tinyComparison, "--results", results)
	if err != nil || strings.Count(whole, " ms, ") != 32 || strings.Count(whole, "(model)") != 6 {
		t.Fatal(whole, err)
	}
	if again, err := execute(t, tinyComparison+"--only geth", "--results", results, "--plot", plot); err != nil || again != whole {
		t.Errorf("got %s, %v\nwant %s", again, err, whole)
	}
	if other, err := execute(t, tinyComparison+"--only geth --seed 2", "--results", results); err != nil || strings.Count(other, " ms, ") != 4 {
		t.Errorf("runs with other settings are shown: %s, %v", other, err)
	}

	var picture struct {
		Circles []struct{} `xml:"circle"`
		Texts   []string   `xml:"text"`
	}
	data, err := os.ReadFile(plot)
	if err != nil || xml.Unmarshal(data, &picture) != nil || len(picture.Circles) != 8 || !strings.Contains(strings.Join(picture.Texts, "|"), "|geth (model)|") {
		t.Errorf("%s, %v", data, err)
	}
}

func TestAComparisonLeavesAnotherFileAlone(t *testing.T) {
	for _, text := range []string{"notes", "{}", `{"version": 2, "runs": {}}`} {
		path := file(t, text)
		_, err := execute(t, tinyComparison, "--results", path)
		if after, _ := os.ReadFile(path); err == nil || !strings.Contains(err.Error(), "does not hold a comparison's results") || string(after) != text {
			t.Errorf("%s: %v, and the file holds %s", text, err, after)
		}
	}
}
