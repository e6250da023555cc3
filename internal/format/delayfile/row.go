package delayfile

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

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

func startsAsNumber(field string) bool {
	return field != "" && strings.ContainsRune("0123456789+-.", rune(field[0]))
}

func (l layout) readRow(fields []string) (pair [2]int, delay time.Duration, err error) {
	if needed := max(l.from, l.to, l.delay) + 1; len(fields) < needed {
		return pair, 0, fmt.Errorf("found %d values, and from, to and milliseconds need %d", len(fields), needed)
	}
	for _, column := range l.passedOver {
		if column >= len(fields) {
			continue
		}
		if _, isNumber := number(fields[column]); isNumber {
			return pair, 0, fmt.Errorf("column %d has a number here, but none in the first row: mend that row, or remove the column", column+1)
		}
	}
	for i, field := range [...]string{fields[l.from], fields[l.to]} {
		city, ok := number(field)
		if !ok || city != math.Trunc(city) || city >= maxCities {
			return pair, 0, fmt.Errorf("city %.40q is not a whole number from 0 to %d", field, maxCities-1)
		}
		pair[i] = int(city)
	}
	ms, ok := number(strings.TrimSpace(strings.TrimSuffix(fields[l.delay], "ms")))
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
