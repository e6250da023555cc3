package delayfile

import (
	"encoding/csv"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/strokkur/strokkur/internal/format/textfile"
)

// split cuts a line into trimmed values, without the empty ones at its end.
func split(line string) []string {
	reader := csv.NewReader(strings.NewReader(line))
	reader.LazyQuotes, reader.Comma = true, separator(line)
	reader.TrimLeadingSpace = reader.Comma != '\t'
	fields, err := reader.Read()
	if err != nil {
		return []string{line}
	}
	for i, field := range fields {
		fields[i] = string(textfile.Trim([]byte(strings.Trim(strings.TrimSpace(field), `"'`))))
	}
	for len(fields) > 0 && fields[len(fields)-1] == "" {
		fields = fields[:len(fields)-1]
	}
	return fields
}

// separator prefers the marks that cannot be part of a number.
func separator(line string) rune {
	for _, mark := range ";|\t," {
		if strings.Count(line, string(mark)) >= 2 {
			return mark
		}
	}
	for _, mark := range " ;\t" {
		if strings.ContainsRune(line, mark) {
			return mark
		}
	}
	return ','
}

// isRemark knows a comment that a spreadsheet has quoted, and its own first line.
func isRemark(field string) bool {
	return strings.HasPrefix(field, "#") || strings.HasPrefix(strings.ToLower(field), "sep=")
}

func startsAsNumber(field string) bool {
	return field != "" && strings.ContainsRune("0123456789+-.", rune(field[0]))
}

// layout gives the columns of the two cities and of the delay.
type layout struct{ from, to, delay int }

// readHeader follows the header's order where it names the delay's column.
func (l *layout) readHeader(names []string) error {
	for column, name := range names {
		words := strings.FieldsFunc(strings.ToLower(name), func(r rune) bool { return !unicode.IsLetter(r) })
		has := func(wanted ...string) bool {
			return slices.ContainsFunc(words, func(word string) bool { return slices.Contains(wanted, word) })
		}
		switch {
		case has("s", "sec", "seconds", "us", "microseconds", "ns", "nanoseconds", "rtt"):
			return fmt.Errorf("column %.40q is not one-way milliseconds", name)
		case len(names) != 3:
		case has("ms", "milliseconds", "delay", "latency"):
			l.swap(&l.delay, column)
		case has("from", "source", "src"):
			l.swap(&l.from, column)
		case has("to", "destination", "dst"):
			l.swap(&l.to, column)
		}
	}
	return nil
}

func (l *layout) swap(role *int, column int) {
	for _, other := range [...]*int{&l.from, &l.to, &l.delay} {
		if *other == column {
			*other, *role = *role, column
			return
		}
	}
}

func (l *layout) readRow(fields []string) (pair [2]int, delay time.Duration, err error) {
	if len(fields) != 3 {
		return pair, 0, fmt.Errorf("found %d values, not the 3 of from,to,milliseconds", len(fields))
	}
	for i, field := range [...]string{fields[l.from], fields[l.to]} {
		city, ok := number(field)
		if !ok || city != math.Trunc(city) || city >= maxCities {
			return pair, 0, fmt.Errorf("city %.40q is not a whole number from 0 to %d", field, maxCities-1)
		}
		pair[i] = int(city)
	}
	ms, ok := number(fields[l.delay])
	if most := longestDelay.Milliseconds(); !ok || ms > float64(most) {
		return pair, 0, fmt.Errorf("delay %.40q is not a number of milliseconds from 0 to %d", fields[l.delay], most)
	}
	return pair, time.Duration(math.Round(ms * float64(time.Millisecond))), nil
}

// number reads one that is not negative, with a decimal point or comma.
func number(field string) (float64, bool) {
	value, err := strconv.ParseFloat(strings.Replace(field, ",", ".", 1), 64)
	return value, err == nil && value >= 0 && !strings.ContainsAny(field, "xX_")
}
