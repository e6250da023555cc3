package main

import (
	"os"
	"path/filepath"
	"strings"
)

// codecTable reads the output of go test -bench.
func (s *store) codecTable() table {
	t := table{name: "codec", words: 2, head: []string{"benchmark", "per", "units", "ns", "allocations", "one unit, ns"}}
	text, err := os.ReadFile(filepath.Join(s.dir, "codec.txt"))
	if !s.found(err) {
		return t
	}
	for line := range strings.Lines(string(text)) {
		fields := strings.Fields(line)
		metrics := map[string]string{}
		for i := 3; i < len(fields); i += 2 {
			metrics[fields[i]] = fields[i-1]
		}
		for item, word := range map[string]string{"tx": "transaction decoded", "codeword": "codeword"} {
			if units, ok := metrics["siphashes/"+item]; ok {
				name, _, _ := strings.Cut(fields[0], "-")
				t.add("`"+name+"`", word, units, metrics["ns/"+item], metrics["allocs/"+item], metrics["ns/siphash"])
			}
		}
	}
	return t
}
