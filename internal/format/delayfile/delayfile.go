// Package delayfile reads tables of one-way delays between cities: a line of
// from,to,milliseconds for each pair, with cities numbered from zero.
package delayfile

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/format/textfile"
	"github.com/strokkur/strokkur/internal/format/txfile"
)

// Bounds on a file.
const (
	maxLine      = 4096
	maxCities    = 20_000
	maxPairs     = 4_000_000
	longestDelay = time.Minute
)

// Table holds the delays.
type Table struct {
	cities int
	delays map[[2]int]time.Duration
	median time.Duration
}

// Cities is one more than the highest city named.
func (t *Table) Cities() int { return t.cities }

// Delay is the time from one city to another. A pair that is given in one
// direction holds for both, and one that is missing takes the median.
func (t *Table) Delay(from, to int) time.Duration {
	for _, pair := range [...][2]int{{from, to}, {to, from}} {
		if delay, given := t.delays[pair]; given {
			return delay
		}
	}
	return t.median
}

// ReadFile is Read on a named file, whose name its errors give.
func ReadFile(path string) (*Table, error) {
	file, err := txfile.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	table, err := Read(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return table, nil
}

// Read takes a table however it was saved: with a header row, quotes, and
// commas, semicolons, tabs or spaces between the values.
func Read(in io.Reader) (*Table, error) {
	t := &Table{delays: map[[2]int]time.Duration{}}
	lines, columns := textfile.NewReader(in, maxLine), layout{0, 1, 2}
	for {
		line, err := lines.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		if err := t.add(split(string(line)), &columns); err != nil {
			return nil, lines.Errorf("%w", err)
		}
	}
	between := maps.Clone(t.delays)
	maps.DeleteFunc(between, func(pair [2]int, _ time.Duration) bool { return pair[0] == pair[1] })
	if len(between) == 0 {
		return nil, errors.New("there is no delay between two cities: write from,to,milliseconds on each line")
	}
	t.median = slices.Sorted(maps.Values(between))[len(between)/2]
	return t, nil
}

func (t *Table) add(fields []string, columns *layout) error {
	if len(fields) == 0 || isRemark(fields[0]) {
		return nil
	}
	if len(t.delays) == 0 && !slices.ContainsFunc(fields, startsAsNumber) {
		return columns.readHeader(fields)
	}
	pair, delay, err := columns.readRow(fields)
	if err != nil {
		return err
	}
	if earlier, given := t.delays[pair]; given && earlier != delay {
		return fmt.Errorf("the delay from city %d to %d is %v here, but %v on an earlier line", pair[0], pair[1], delay, earlier)
	}
	if len(t.delays) == maxPairs {
		return fmt.Errorf("there are more than %d pairs", maxPairs)
	}
	t.delays[pair], t.cities = delay, max(t.cities, pair[0]+1, pair[1]+1)
	return nil
}
