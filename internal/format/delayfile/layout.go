package delayfile

import (
	"fmt"
	"slices"

	"github.com/strokkur/strokkur/internal/format/textfile"
)

// layout gives the columns of the two cities and of the delay. Others are ignored.
type layout struct{ from, to, delay int }

// layoutOf goes by the header's names, if there is a header. What it does not
// name takes the remaining columns in order. Beyond three columns, only those
// with a number in the first row count.
func layoutOf(names, firstRow []string) (layout, error) {
	var free []int
	for column := range max(len(names), 3) {
		if len(names) > 3 && (column >= len(firstRow) || !startsAsNumber(firstRow[column]) || isRowNumber(names[column])) {
			continue
		}
		free = append(free, column)
	}
	l, wordsOf := layout{-1, -1, -1}, func(column int) textfile.Words {
		if column >= len(names) {
			return nil
		}
		return textfile.WordsOf(names[column])
	}
	for _, role := range []struct {
		column *int
		words  []string
	}{
		{&l.delay, []string{"delay", "latency"}}, {&l.delay, []string{"ms", "milliseconds"}},
		{&l.from, []string{"from", "source", "src"}}, {&l.to, []string{"to", "destination", "dst"}},
	} {
		found := slices.DeleteFunc(slices.Clone(free), func(column int) bool {
			return !wordsOf(column).Has(role.words...) || !isOneWayMilliseconds(wordsOf(column))
		})
		switch {
		case *role.column >= 0 || len(found) == 0:
			continue
		case len(found) > 1:
			return l, fmt.Errorf("columns %.40q and %.40q seem to hold the same thing: rename the one that is not wanted", names[found[0]], names[found[1]])
		}
		*role.column, free = found[0], slices.DeleteFunc(free, func(column int) bool { return column == found[0] })
	}
	for _, column := range [...]*int{&l.from, &l.to, &l.delay} {
		if *column >= 0 {
			continue
		}
		if len(free) == 0 {
			return l, fmt.Errorf("no three columns of %.200q hold numbers for from, to and milliseconds", names)
		}
		*column, free = free[0], free[1:]
	}
	if !isOneWayMilliseconds(wordsOf(l.delay)) {
		return l, fmt.Errorf("column %.40q is not one-way milliseconds", names[l.delay])
	}
	return l, nil
}

func isOneWayMilliseconds(name textfile.Words) bool {
	return !name.Has("s", "sec", "seconds", "us", "microseconds", "ns", "nanoseconds", "rtt")
}

func isRowNumber(name string) bool {
	words := textfile.WordsOf(name)
	return len(words) == 0 || len(words) == 1 && words.Has("id", "index", "row", "no", "unnamed")
}
