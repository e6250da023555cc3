package membership

import (
	"strings"
	"testing"
)

func TestImpossibleConfigNamesItsCause(t *testing.T) {
	for want, c := range map[string]Config{
		"link limit is -1":       {MaxLinks: -1},
		"one address is -1":      {MaxLinksPerAddress: -1},
		"degree is 9":            {Discovery: true, Degree: 9, MaxLinks: 8},
		"ban duration":           {BanDuration: -1},
		"2 peers are configured": {Peers: at(1, 2), MaxLinks: 1},
		"257 seeds":              {Discovery: true, Seeds: make([]Target, mostSeeds+1)},
		"discovery is off":       {Seeds: at(1)},
	} {
		if _, err := c.complete(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}
