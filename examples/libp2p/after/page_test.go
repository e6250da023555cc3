package main

import (
	"os"
	"slices"
	"strings"
	"testing"
)

func TestThePageShowsEveryLineThatDiffers(t *testing.T) {
	lines := func(path string) []string { return strings.Split(string(must(os.ReadFile(path))), "\n") }
	before, after, page := lines("../before/main.go"), lines("main.go"), lines("../../../docs/libp2p.md")
	for sign, sides := range map[string][2][]string{"-": {before, after}, "+": {after, before}} {
		for _, line := range sides[0] {
			if !slices.Contains(sides[1], line) && !slices.Contains(page, sign+line) {
				t.Errorf("the page lacks %q", sign+line)
			}
		}
	}
}
