// Command report turns stored results into Markdown tables and the race's plot.
// bench/run starts it.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"slices"
)

func main() {
	dir := flag.String("results", "results", "the `directory` of stored results")
	page := flag.String("page", "", "rewrite the marked tables in this Markdown `file`")
	picture := flag.String("plot", "", "draw the race in this .svg or .png `file`")
	turns := flag.Int("turns", 0, "only compare this `number` of turns of the release and of today's code, stored as release-N and today-N")
	migration := flag.String("migration", "", "only rewrite codedsub's tables, in this Markdown `file`")
	validating := flag.Bool("validating", false, "only print the table of validating nodes")
	flag.Parse()
	var err error
	switch {
	case *turns > 0:
		err = reportTurns(os.Stdout, *dir, *turns)
	case *validating:
		err = reportValidating(os.Stdout, *dir)
	case *migration != "":
		err = reportMigration(os.Stdout, *dir, *migration)
	default:
		err = report(os.Stdout, *dir, *page, *picture)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "error:", err)
		os.Exit(1)
	}
}

func printTables(out io.Writer, tables ...table) {
	for _, t := range tables {
		fmt.Fprintf(out, "## %s\n\n%s\n", t.name, t)
	}
}

func report(out io.Writer, dir, page, picture string) error {
	s := &store{dir: dir}
	races := s.races()
	onPage := []table{raceTable(races), s.speedTable()}
	others := []table{s.validatingTable(), s.agreementTable(), s.nodeTable(), s.hubTable(), s.codecTable()}
	if s.err != nil {
		return s.err
	}
	printTables(out, slices.Concat(onPage, others)...)
	var pageErr, plotErr error
	if page != "" {
		pageErr = rewrite(page, onPage...)
	}
	if picture != "" {
		plotErr = drawRace(picture, races)
	}
	return errors.Join(pageErr, plotErr)
}
