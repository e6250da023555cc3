package simcli

import (
	"encoding/xml"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAnOverloadMarksWhatNeverArrived(t *testing.T) {
	const line = "overload --nodes 4 --uplink 1000000 --loads 20000,100 --warmup 0s --duration 2s --only "
	results, plot := filepath.Join(t.TempDir(), "results.json"), filepath.Join(t.TempDir(), "plot.svg")
	if _, err := execute(t, line+"flood", "--results", results); err != nil {
		t.Fatal(err)
	}
	table, err := execute(t, line+"geth", "--results", results, "--plot", plot)
	if rows := strings.Split(table, "\n"); err != nil || strings.Count(rows[2], " s |") != 2 || strings.Count(rows[3], "% delivered |") != 2 {
		t.Fatal(table, err)
	}

	var picture struct {
		Lines   []struct{} `xml:"polyline"`
		Circles []struct {
			Fill string `xml:"fill,attr"`
		} `xml:"circle"`
	}
	data, err := os.ReadFile(plot)
	if err != nil || xml.Unmarshal(data, &picture) != nil {
		t.Fatalf("%s, %v", data, err)
	}
	hollow := 0
	for _, circle := range picture.Circles {
		if circle.Fill == "#fff" {
			hollow++
		}
	}
	// The legend has a mark for each scheme, and a hollow one.
	if len(picture.Lines) != 4 || len(picture.Circles) != 8+3 || hollow != 2+1 {
		t.Errorf("%s", data)
	}
}
