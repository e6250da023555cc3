package textfile

import (
	"encoding/csv"
	"slices"
	"strings"
	"unicode"
)

// Cells cuts a row of a table into trimmed values without their quotes, and
// leaves out the empty ones at its end.
func Cells(row string, separator rune) []string {
	reader := csv.NewReader(strings.NewReader(strings.TrimLeft(row, "\ufeff")))
	reader.LazyQuotes, reader.Comma = true, separator
	reader.TrimLeadingSpace = separator != '\t'
	cells, err := reader.Read()
	if err != nil {
		cells = []string{row}
	}
	for i, cell := range cells {
		cells[i] = string(Trim([]byte(strings.Trim(strings.TrimSpace(cell), `"'`))))
	}
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells
}

// IsEmptyRow reports whether cells hold nothing, a comment that a spreadsheet
// has quoted, or the first line with which one names its separator.
func IsEmptyRow(cells []string) bool {
	return len(cells) == 0 || isComment([]byte(cells[0])) || strings.HasPrefix(strings.ToLower(cells[0]), "sep=")
}

// Words are those of a column's name, in lower case.
type Words []string

// WordsOf cuts rawTx, raw_tx and "Raw TX" alike.
func WordsOf(name string) Words {
	var spaced strings.Builder
	previous := ' '
	for _, c := range name {
		if unicode.IsUpper(c) && unicode.IsLower(previous) {
			spaced.WriteByte(' ')
		}
		spaced.WriteRune(unicode.ToLower(c))
		previous = c
	}
	return strings.FieldsFunc(spaced.String(), func(c rune) bool { return !unicode.IsLetter(c) })
}

// Has reports whether any of the words is among the wanted.
func (w Words) Has(wanted ...string) bool {
	return slices.ContainsFunc(w, func(word string) bool { return slices.Contains(wanted, word) })
}
