// Package delayfile reads tables of one-way delays between cities: a line of
// from,to,milliseconds for each pair, with cities numbered from zero.
package delayfile

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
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

// Read takes a table however it was saved: with a header row, quotes, further
// columns, and commas, semicolons, tabs or spaces between the values.
func Read(in io.Reader) (*Table, error) {
	t := &Table{delays: map[[2]int]time.Duration{}}
	r := reader{table: t, lines: textfile.NewReader(in, maxLine)}
	if err := r.readAll(); err != nil {
		return nil, err
	}
	between := maps.Clone(t.delays)
	maps.DeleteFunc(between, func(pair [2]int, _ time.Duration) bool { return pair[0] == pair[1] })
	if len(between) == 0 {
		return nil, errors.New("there is no delay between two cities: write from,to,milliseconds on each line")
	}
	t.median = slices.Sorted(maps.Values(between))[len(between)/2]
	return t, nil
}

// reader fills a table.
type reader struct {
	table      *Table
	lines      *textfile.Reader
	header     []string
	headerLine int
	columns    *layout // nil until the first row
	// Without a header, a fourth number may be the delay behind a row number, or
	// its decimals behind a comma. A fraction in any third value rules both out.
	doubt      error
	fractional bool
}

func (r *reader) readAll() error {
	for {
		line, err := r.lines.Next()
		switch {
		case errors.Is(err, io.EOF) && r.fractional:
			return nil
		case errors.Is(err, io.EOF):
			return r.doubt
		case err != nil:
			return err
		}
		fields := textfile.Cells(string(line), separator(string(line)))
		if err := r.take(fields); err != nil {
			return err
		}
	}
}

func (r *reader) take(fields []string) error {
	switch {
	case textfile.IsEmptyRow(fields):
		return nil
	case r.columns == nil && !slices.ContainsFunc(fields, startsAsNumber):
		r.header, r.headerLine = fields, r.lines.Line()
		return nil
	case r.columns == nil:
		columns, err := layoutOf(r.header, fields)
		if err != nil {
			return &textfile.LineError{Line: r.headerLine, Err: err}
		}
		r.columns = &columns
	}
	pair, delay, err := r.columns.readRow(fields)
	if err == nil {
		err = r.table.add(pair, delay)
	}
	if err != nil {
		return r.lines.Errorf("%w", err)
	}
	r.fractional = r.fractional || strings.ContainsAny(fields[r.columns.delay], ".,")
	if r.doubt == nil && len(r.header) <= 3 && len(fields) > 3 {
		if _, isNumber := number(fields[3]); isNumber {
			r.doubt = r.lines.Errorf("found %d values, of which the third or the fourth may be the delay: add a header that names each, such as from,to,milliseconds,samples", len(fields))
		}
	}
	return nil
}

func (t *Table) add(pair [2]int, delay time.Duration) error {
	if earlier, given := t.delays[pair]; given && earlier != delay {
		return fmt.Errorf("the delay from city %d to %d is %v here, but %v on an earlier line", pair[0], pair[1], delay, earlier)
	}
	if len(t.delays) == maxPairs {
		return fmt.Errorf("there are more than %d pairs", maxPairs)
	}
	t.delays[pair], t.cities = delay, max(t.cities, pair[0]+1, pair[1]+1)
	return nil
}
