// Command report turns stored results into Markdown tables and the race's plot.
// bench/run starts it.
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
)

func main() {
	dir := flag.String("results", "results", "the `directory` of stored results")
	page := flag.String("page", "", "rewrite the marked tables in this Markdown `file`")
	picture := flag.String("plot", "", "draw the race in this .svg or .png `file`")
	flag.Parse()
	if err := report(*dir, *page, *picture); err != nil {
		fmt.Fprintln(os.Stderr, "error:", err)
		os.Exit(1)
	}
}

func report(dir, page, picture string) error {
	s := &store{dir: dir}
	races := s.races()
	tables := []table{s.raceTable(races), s.agreementTable(), s.nodeTable(), s.hubTable(), s.codecTable()}
	if s.err != nil {
		return s.err
	}
	for _, t := range tables {
		fmt.Printf("## %s\n\n%s\n", t.name, t)
	}
	var pageErr, plotErr error
	if page != "" {
		pageErr = rewrite(page, tables)
	}
	if picture != "" {
		plotErr = drawRace(picture, races)
	}
	return errors.Join(pageErr, plotErr)
}
