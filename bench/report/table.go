package main

import (
	"fmt"
	"math"
	"os"
	"strconv"
	"strings"

	"golang.org/x/text/language"
	"golang.org/x/text/message"
)

// table is a Markdown table. Its first columns are words and the rest figures.
type table struct {
	name  string
	words int
	head  []string
	rows  [][]string
}

func (t *table) add(cells ...string) { t.rows = append(t.rows, cells) }

func (t table) String() string {
	if len(t.rows) == 0 {
		return "Not measured.\n"
	}
	text := "| " + strings.Join(t.head, " | ") + " |\n|" +
		strings.Repeat("---|", t.words) + strings.Repeat("--:|", len(t.head)-t.words) + "\n"
	for _, row := range t.rows {
		text += "| " + strings.Join(row, " | ") + " |\n"
	}
	return text
}

// rewrite puts each table between <!-- NAME --> and <!-- /NAME --> in a file.
func rewrite(path string, tables ...table) error {
	content, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	page := string(content)
	for _, t := range tables {
		opening, closing := "<!-- "+t.name+" -->", "<!-- /"+t.name+" -->"
		before, rest, _ := strings.Cut(page, opening)
		_, after, found := strings.Cut(rest, closing)
		if !found {
			return fmt.Errorf("%s has no %s followed by %s", path, opening, closing)
		}
		page = before + opening + "\n\n" + t.String() + "\n" + closing + after
	}
	return os.WriteFile(path, []byte(page), 0o644)
}

var english = message.NewPrinter(language.English)

// whole writes a number rounded, with commas.
func whole(x float64) string { return english.Sprintf("%.0f", x) }

func tenths(x float64) string { return fmt.Sprintf("%.1f", x) }

func hundredths(x float64) string { return fmt.Sprintf("%.2f", x) }

func milliseconds(seconds float64) string { return whole(seconds * 1e3) }

// delivery rounds down, so that "100%" means every one.
func delivery(share float64) string {
	return strconv.FormatFloat(math.Floor(share*1e5)/1e3, 'f', -1, 64) + "%"
}

// boldIf marks a figure that misses its target. Bold means nothing else.
func boldIf(missed bool, cell string) string {
	if missed {
		return "**" + cell + "**"
	}
	return cell
}

// costRatio divides our cost by gossipsub's.
func costRatio(ours, theirs float64) string { return hundredths(ours / theirs) }

// ratioWithin is costRatio for a figure that has a target.
func ratioWithin(target, ours, theirs float64) string {
	return boldIf(ours > target*theirs, costRatio(ours, theirs))
}
