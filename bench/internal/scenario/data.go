package scenario

import (
	"encoding/hex"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"
)

// ReadDelays returns the one-way delays between the first cities of a file of
// "from,to,milliseconds" lines. A missing pair takes the file's median.
func ReadDelays(path string, cities int) ([][]time.Duration, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	known, last := map[Edge]time.Duration{}, -1
	var all []time.Duration
	for i, line := range strings.Split(string(text), "\n") {
		if line == "" || line[0] == '#' {
			continue
		}
		var from, to int
		var milliseconds float64
		if _, err := fmt.Sscanf(line, "%d,%d,%g", &from, &to, &milliseconds); err != nil || !(milliseconds >= 0) {
			return nil, fmt.Errorf("%s:%d: want from,to,milliseconds", path, i+1)
		}
		delay := time.Duration(milliseconds * float64(time.Millisecond))
		known[Edge{from, to}], known[Edge{to, from}] = delay, delay
		all, last = append(all, delay), max(last, from, to)
	}
	if last+1 < cities {
		return nil, fmt.Errorf("%s has %d cities, and %d are needed", path, last+1, cities)
	}
	slices.Sort(all)
	return Delays(cities, func(from, to int) time.Duration {
		if delay, ok := known[Edge{from, to}]; ok {
			return delay
		}
		return all[len(all)/2]
	}), nil
}

// Delays tabulates a function of two nodes.
func Delays(nodes int, delay func(from, to int) time.Duration) [][]time.Duration {
	table := make([][]time.Duration, nodes)
	for from := range nodes {
		for to := range nodes {
			table[from] = append(table[from], delay(from, to))
		}
	}
	return table
}

// ReadTransactions reads one transaction in hex a line.
func ReadTransactions(path string) (txs [][]byte, err error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	for i, line := range strings.Split(strings.TrimSpace(string(text)), "\n") {
		tx, err := hex.DecodeString(strings.TrimSpace(line))
		if err != nil || len(tx) < numberBytes {
			return nil, fmt.Errorf("%s:%d: want at least %d bytes in hex", path, i+1, numberBytes)
		}
		txs = append(txs, tx)
	}
	return txs, nil
}
