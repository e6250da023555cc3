package delayfile

import (
	"fmt"
	"slices"

	"github.com/strokkur/strokkur/internal/format/textfile"
)

// layout gives the columns of the two cities and of the delay. Others are ignored.
type layout struct {
	from, to, delay int
	// passedOver are the columns that would have been taken for one of the
	// three, had their first value been a number.
	passedOver []int
}

// layoutOf goes by the header's names, if there is a header. What it does not
// name takes the remaining columns in order, leaving out those that hold text.
func layoutOf(names, firstRow []string) (layout, error) {
	var free []int
	for column := range max(len(names), 3) {
		if len(names) <= 3 || !isRowNumber(names[column]) {
			free = append(free, column)
		}
	}
	isText := func(column int) bool {
		return len(names) > 3 && (column >= len(firstRow) || !startsAsNumber(firstRow[column]))
	}
	l, wordsOf := layout{from: -1, to: -1, delay: -1}, func(column int) textfile.Words {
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
		if *role.column >= 0 || len(found) == 0 {
			continue
		}
		numeric := slices.DeleteFunc(slices.Clone(found), isText)
		if len(numeric) > 1 {
			return l, fmt.Errorf("columns %.40q and %.40q seem to hold the same thing: rename the one that is not wanted", names[numeric[0]], names[numeric[1]])
		}
		*role.column = append(numeric, found...)[0] // Reading a column of text names its bad value.
		free = slices.DeleteFunc(free, func(column int) bool { return slices.Contains(found, column) })
		l.passedOver = append(l.passedOver, slices.DeleteFunc(found, func(column int) bool { return column == *role.column })...)
	}
	for _, column := range [...]*int{&l.from, &l.to, &l.delay} {
		if *column >= 0 {
			continue
		}
		next := slices.IndexFunc(free, func(column int) bool { return !isText(column) })
		if next < 0 {
			return l, fmt.Errorf("no three columns of %.200q hold numbers for from, to and milliseconds", names)
		}
		*column, l.passedOver, free = free[next], append(l.passedOver, free[:next]...), free[next+1:]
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
