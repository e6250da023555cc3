package cli

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/strokkur/strokkur/internal/app/api"
	"github.com/strokkur/strokkur/messages"
)

func statusCommand() *cobra.Command {
	return showing(&cobra.Command{Use: "status", Short: "Show the node and its links"}, "",
		func(p *page, s *messages.StatusResponse) {
			p.node(s)
			p.links(s)
			p.standings(s)
			p.bans(s)
		})
}

// showing makes a command that prints the node's status. A key narrows its JSON to that field.
func showing(command *cobra.Command, key string, draw func(*page, *messages.StatusResponse)) *cobra.Command {
	command.Args = takes(0, 0)
	asJSON := command.Flags().Bool("json", false, "print JSON")
	return calling(command, func(command *cobra.Command, client *api.Client, _ []string) error {
		status, err := client.Snapshot(command.Context())
		if err != nil {
			return err
		}
		if *asJSON {
			return writeJSON(command.OutOrStdout(), status, key)
		}
		p := page{out: tabwriter.NewWriter(command.OutOrStdout(), 0, 0, 2, ' ', 0)}
		draw(&p, status)
		return p.out.Flush()
	})
}

func writeJSON(w io.Writer, message proto.Message, key string) error {
	text, err := api.JSON(message)
	if err == nil && key != "" {
		var fields map[string]json.RawMessage
		err = json.Unmarshal(text, &fields)
		text = fields[key]
	}
	var indented bytes.Buffer
	if err == nil {
		err = json.Indent(&indented, text, "", "  ")
	}
	if err == nil {
		_, err = fmt.Fprintln(w, indented.String())
	}
	return err
}

// page lays out tables, in which text from a peer stays text.
type page struct {
	out   *tabwriter.Writer
	begun bool
}

func (p *page) row(cells ...string) {
	for i, cell := range cells {
		cells[i] = printable(cell)
	}
	fmt.Fprintln(p.out, strings.Join(cells, "\t"))
	p.begun = true
}

// table prints nothing if there are no items.
func table[T any](p *page, items []T, heading string, row func(T) []string) {
	if len(items) == 0 {
		return
	}
	if p.begun {
		p.row()
	}
	p.row(strings.Split(heading, "|")...)
	for _, item := range items {
		p.row(row(item)...)
	}
}

func (p *page) node(s *messages.StatusResponse) {
	counts := s.Counters
	p.row("id", s.Id)
	p.row("address", s.Address)
	p.row("network", fmt.Sprintf("%s, %s profile", s.Network, s.Profile))
	p.row("version", s.Version)
	p.row("up", between(s.Started, s.Time))
	p.row("state", cmp.Or(s.NotReady, "ready"))
	p.pressure(s)
	p.row("links", fmt.Sprint(len(s.Peers)))
	p.row("subscribers", fmt.Sprint(s.Subscribers))
	p.row("submitted", fmt.Sprintf("%.0f, of which %.0f await confirmation", counts["transactions_submitted"], s.Sizes["outbox_transactions"]))
	if abandoned := counts["transactions_abandoned"]; abandoned > 0 {
		p.row("given up", fmt.Sprintf("%.0f, which no peer accepted", abandoned))
	}
	p.row("delivered", fmt.Sprintf("%.0f", counts["transactions_delivered"]))
	by := func(way string) float64 { return 100 * s.Sizes["share_by_"+way] }
	if route, codeword, repair, fetch := by("route"), by("codeword"), by("repair"), by("reconciliation"); route+codeword+repair+fetch > 0 {
		p.row("fragments", fmt.Sprintf("%.1f%% by route, %.1f%% by codeword, %.1f%% by repair, %.1f%% by pull", route, codeword, repair, fetch))
	}
	if ignored, rejected := counts["transactions_ignored"], counts["transactions_rejected"]; ignored+rejected > 0 {
		p.row("refused", fmt.Sprintf("%.0f ignored, %.0f rejected", ignored, rejected))
	}
	if fresh, again := s.Sizes["validation_bytes"], s.Sizes["waiting_bytes"]; fresh+again > 0 {
		p.row("waiting", fmt.Sprintf("%.0f bytes for the validator, %.0f bytes to be judged again", fresh, again))
	}
	if delivered := counts["delivered_bytes"]; delivered > 0 {
		p.row("overhead", fmt.Sprintf("%.2f, and %.2f on the wire", counts["received_bytes"]/delivered, counts["wire_received_bytes"]/delivered))
	}
}

func (p *page) pressure(s *messages.StatusResponse) {
	var full, floors []string
	if links := s.Sizes["full_links"]; links > 0 {
		full = append(full, fmt.Sprintf("%.0f of %d links", links, len(s.Peers)))
		floors = append(floors, fmt.Sprintf("priority %.0f on the links", s.Sizes["priority_floor_links"]))
	}
	for _, resource := range []string{"uplink", "validator", "outbox"} {
		if s.Sizes["full_"+resource] > 0 {
			full = append(full, resource)
		}
	}
	if s.Sizes["full_validator"] > 0 {
		floors = append(floors, fmt.Sprintf("priority %.0f at the validator", s.Sizes["priority_floor_validator"]))
	}
	if _, reported := s.Sizes["full_links"]; reported { // An older node does not say.
		p.row("full", cmp.Or(strings.Join(full, ", "), "nothing"))
	}
	if len(floors) > 0 {
		p.row("floor", strings.Join(floors, ", "))
	}
	if shed, deferred := s.Counters["sends_shed"], s.Counters["transactions_deferred"]; shed+deferred > 0 {
		p.row("shed", fmt.Sprintf("%.0f sends by full links, %.0f transactions by the validator", shed, deferred))
	}
	if limit := s.Sizes["upload_limit_bytes_per_second"]; limit > 0 {
		p.row("upload limit", fmt.Sprintf("%.2f Mbit/s", 8*limit/1e6))
	}
}

func (p *page) links(s *messages.StatusResponse) {
	table(p, s.Peers, "PEER|ADDRESS|DIRECTION|AGE|RATE|UNDECODED|ROUND TRIP|STANDING|TRANSPORT", func(l *messages.LinkStatus) []string {
		direction := "in"
		if l.Outbound {
			direction = "out"
		}
		return []string{
			l.Id, l.Address, direction, between(l.Since, s.Time), fmt.Sprintf("%.2f", l.Rate), fmt.Sprintf("%.1f%%", 100*l.Loss),
			fmt.Sprintf("%.1fms", 1e3*l.RoundTrip.AsDuration().Seconds()), l.Standing.GetStep(), l.Transport,
		}
	})
	table(p, s.Down, "REDIALLING|LAST ERROR", func(d *messages.DownPeer) []string { return []string{d.Target, d.LastError} })
}

func (p *page) standings(s *messages.StatusResponse) {
	table(p, s.Standings, "MISBEHAVED|STANDING|STRIKES|REASON", func(r *messages.PeerStanding) []string {
		return []string{r.Id, r.Step, fmt.Sprint(r.Strikes), r.Reason}
	})
}

func (p *page) bans(s *messages.StatusResponse) {
	table(p, s.Bans, "BANNED|FOR ANOTHER|BY|REASON", func(b *messages.BanStatus) []string {
		by := "node"
		if b.Operator {
			by = "operator"
		}
		return []string{b.Id, between(s.Time, b.Until), by, b.Reason}
	})
}

func between(from, to *timestamppb.Timestamp) string {
	return to.AsTime().Sub(from.AsTime()).Round(time.Second).String()
}
