package cli

import (
	"strings"
	"testing"
	"text/tabwriter"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/app/figures"
	"github.com/strokkur/strokkur/messages"
)

func TestStatusSaysWhatIsFull(t *testing.T) {
	for want, status := range map[string]strokkur.Status{
		"full nothing": {},
		"full outbox":  {Pressure: strokkur.Pressure{FullOutbox: true}},
		"full validator floor priority 9 at the validator shed 0 sends by full links, 4 transactions by the validator": {
			Pressure: strokkur.Pressure{FullLanes: 2, ValidatorFloor: 9}, Counters: strokkur.Counters{Deferred: 4},
		},
		"full 2 of 3 links, uplink floor priority 70 on the links shed 5 sends by full links, 0 transactions by the validator upload limit 0.95 Mbit/s": {
			Pressure: strokkur.Pressure{FullLinks: 2, FullUplink: true, LinkFloor: 70, UploadLimit: 950_000}, Counters: strokkur.Counters{Shed: 5},
		},
	} {
		answer := &messages.StatusResponse{Counters: map[string]float64{}, Sizes: map[string]float64{}, Peers: make([]*messages.LinkStatus, 3)}
		for _, f := range figures.Counters(&status) {
			answer.Counters[f.Name] = f.Value
		}
		for _, f := range figures.Sizes(&status) {
			answer.Sizes[f.Name] = f.Value
		}
		var text strings.Builder
		p := page{out: tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)}
		p.pressure(answer)
		if err := p.out.Flush(); err != nil || strings.Join(strings.Fields(text.String()), " ") != want {
			t.Errorf("got %v and\n%swant %s", err, &text, want)
		}
	}
}
