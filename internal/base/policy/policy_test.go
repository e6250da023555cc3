package policy

import (
	"math"
	"strings"
	"testing"
)

func TestProfilesPassTheirOwnCheck(t *testing.T) {
	for _, name := range []string{"default", "paper"} {
		if p, err := Named(name); err != nil || p.Check() != nil || p.Profile != name {
			t.Errorf("%s: %v, %v", name, err, p.Check())
		}
	}
	if _, err := Named("fast"); err == nil || !strings.Contains(err.Error(), `"fast"`) {
		t.Errorf("an unknown profile gave %v", err)
	}
}

func TestCheckNamesTheParameter(t *testing.T) {
	for want, spoil := range map[string]func(*Policy){
		"fragment size is 256":     func(p *Policy) { p.FragmentSize = 256 },
		"network name length is 0": func(p *Policy) { p.Network = "" },
		"not valid UTF-8":          func(p *Policy) { p.Network = "\xff" },
		"initial rate is NaN":      func(p *Policy) { p.InitialRate = math.NaN() },
		"outbox bytes is 1000":     func(p *Policy) { p.OutboxBytes = 1000 },
		"retention is 0s":          func(p *Policy) { p.Retention = 0 },
	} {
		p := Default()
		spoil(&p)
		if err := p.Check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
