package txfile

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/strokkur/strokkur/internal/format/textfile"
)

const (
	separators = ",;\t|"
	// maxTitleLines is how many lines may stand above a header.
	maxTitleLines = 8
	// maxName bounds a column's name. A longer cell is data.
	maxName = 48
)

func isSeparator(c rune) bool { return strings.ContainsRune(separators, c) }

// table describes a CSV file, or one with another separator.
type table struct {
	separator rune
	names     []string
	headed    bool // false if the names are only the columns' numbers
}

// tableOf reads a line as a header, with the separator that gives most cells.
func tableOf(line string) *table {
	t := &table{headed: true}
	for _, separator := range separators {
		if cells := textfile.Cells(line, separator); t.separator == 0 || len(cells) > len(t.names) ||
			len(cells) == len(t.names) && !strings.ContainsRune(line, t.separator) && strings.ContainsRune(line, separator) {
			t.separator, t.names = separator, cells
		}
	}
	return t
}

// findTable reads up to the end of the header. It returns nil, having read
// nothing, if the file is not a table.
func findTable(in *rows, o Options) (*table, error) {
	first, _ := in.peek(0, 0)
	if first.err != nil {
		return nil, nil //nolint:nilerr // Whoever reads the rows meets it.
	}
	if t, lines := findHeader(in, o); t != nil {
		for range lines {
			in.next()
		}
		return t, nil
	}
	t := tableOf(first.text)
	if _, err := strconv.Atoi(o.field); err == nil {
		for i := range t.names {
			t.names[i] = strconv.Itoa(i + 1)
		}
		t.headed = false
		return t, nil
	}
	switch {
	case len(tableOf(trim(first.text)).names) > 1 && slices.ContainsFunc(t.names, isData):
		return nil, errorAt(first.line, "it has %d values and no header: put one transaction on each line, or give --field with a column's number", len(t.names))
	case o.field != "" || o.format == formatCSV && !isData(bare(first.text)):
		return nil, errorAt(first.line, "no header names the column of transactions: give --field with the name that it has, or its number")
	}
	return nil, nil
}

// findHeader passes over any title. A lone word counts as a header only if it
// names transactions, since it may otherwise be a damaged one.
func findHeader(in *rows, o Options) (header *table, lines int) {
	for i := 0; i <= maxTitleLines; i++ {
		r, ok := in.peek(i, patience)
		if !ok || r.err != nil {
			break
		}
		t := tableOf(r.text)
		named := slices.ContainsFunc(t.names, func(name string) bool {
			return namesTransactions(name) || strings.EqualFold(name, "data") || o.field != "" && strings.EqualFold(name, o.field)
		})
		switch {
		case textfile.IsEmptyRow(t.names):
		case slices.ContainsFunc(t.names, isData):
			return header, lines
		case slices.ContainsFunc(t.names, func(name string) bool { return name != "" && isDigit(rune(name[0])) }):
		case named && (len(t.names) > 1 || o.field != ""):
			return t, i + 1
		case (named || len(t.names) > 1) && (header == nil || len(t.names) > len(header.names)):
			header, lines = t, i+1
		}
	}
	return header, lines
}

// isData tells a cell that may be a transaction, even a damaged one, from a name or a title.
func isData(cell string) bool {
	_, notHex := ParseHex(cell)
	return notHex == nil || looksLikeBase64(cell) && !namesTransactions(cell) || len(cell) > maxName && !strings.Contains(cell, " ")
}

func (t *table) read(in *rows, wanted string, out *output) error {
	column := -1
	return in.each(func(r row) (err error) {
		cells := textfile.Cells(r.text, t.separator)
		switch {
		case textfile.IsEmptyRow(cells), t.headed && slices.Equal(cells, t.names): // Files that were joined repeat it.
			return nil
		case t.headed && len(cells) > len(t.names):
			return errorAt(r.line, "it has %d values, but the header has %d: quote a value that holds %q", len(cells), len(t.names), t.separator)
		case column < 0:
			if column, err = t.choose(cells, wanted); err != nil {
				return errorAt(r.line, "%w", err)
			}
		}
		if column >= len(cells) || cells[column] == "" {
			return errorAt(r.line, "column %+.40q is empty", t.names[column])
		}
		return out.put(cells[column], r.line)
	})
}

// choose finds the column of transactions, given the first row.
func (t *table) choose(cells []string, wanted string) (int, error) {
	if number, err := strconv.Atoi(wanted); err == nil {
		if number < 1 || number > len(t.names) {
			return 0, fmt.Errorf("--field is %d, but the columns are numbered from 1 to %d", number, len(t.names))
		}
		return number - 1, nil
	}
	columns := make([]field, len(t.names))
	for i, name := range t.names {
		if columns[i].name = name; i < len(cells) {
			columns[i].value = cells[i]
		}
	}
	return choose("column", columns, wanted)
}
