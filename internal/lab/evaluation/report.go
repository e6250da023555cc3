package evaluation

import (
	_ "embed" // for the page
	"fmt"
	"html/template"
	"io"
	"path/filepath"
	"strings"
	"text/tabwriter"

	"github.com/strokkur/strokkur/internal/format/report"
)

//go:embed report.html
var page string

// Report holds the experiments' results.
type Report struct {
	options  Options
	sections []*section
}

// WriteHTML writes a page that needs no other file.
func (r *Report) WriteHTML(w io.Writer) error {
	functions := template.FuncMap{"percent": report.Percent, "ratio": ratio, "seconds": seconds, "share": func(share float64) string {
		return fmt.Sprintf("%.1f%%", 100*share)
	}}
	parsed, err := template.New("report").Funcs(functions).Parse(page)
	if err != nil {
		return err
	}
	s, delays := sizes[r.options.Size], "log-normal delays"
	if r.options.Delays != "" {
		delays = "the delays of " + filepath.Base(r.options.Delays)
	}
	return parsed.Execute(w, struct {
		Setting  string
		Quick    bool
		Sections []*section
	}{
		fmt.Sprintf("%d nodes of degree %d, %s, and %v transactions of 128 bytes per second", s.nodes, s.degree, delays, s.tps),
		r.options.Size == "quick", r.sections,
	})
}

// Summary is a table of the paper's figures beside ours.
func (r *Report) Summary() string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "\tfigure\tthe paper\tmeasured\tdefault profile")
	for _, s := range r.sections {
		for _, c := range s.Comparisons {
			fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", s.Name, c.What, c.Paper, c.Ours, c.Default)
		}
	}
	_ = table.Flush() // A builder cannot fail.
	return text.String()
}
