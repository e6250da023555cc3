package strokkur

import (
	"math"
	"testing"

	"github.com/asynkron/protoactor-go/actor"
)

func TestABadSettingIsNamed(t *testing.T) {
	w := loopback(t)
	w.must(DefaultConfig().Check())
	w.must(PaperConfig().Check())
	for want, change := range map[string]option{
		"start from DefaultConfig":       func(c *Config) { *c = Config{} },
		`profile "fast" is not known`:    func(c *Config) { c.Profile = "fast" },
		"fragment size is 256":           func(c *Config) { c.FragmentSize = 256 },
		"largest transaction size is 0":  func(c *Config) { c.MaxTransactionSize = 0 },
		"retention is 0s":                func(c *Config) { c.Retention = 0 },
		"outbox bytes is 10":             func(c *Config) { c.OutboxBytes = 10 },
		"initial rate is NaN":            func(c *Config) { c.Profile, c.InitialRate = "paper", math.NaN() },
		`listen address "7000"`:          func(c *Config) { c.Listen = "7000" },
		`port "70000"`:                   func(c *Config) { c.Listen = "127.0.0.1:70000" },
		`peer address "127.0.0.1"`:       peers("127.0.0.1"),
		"seeds are given":                func(c *Config) { c.Seeds = []string{"127.0.0.1:1"} },
		"link limit is 0":                func(c *Config) { c.MaxLinks = 0 },
		"at most the link limit, 4":      func(c *Config) { c.Discovery, c.MaxLinks = true, 4 },
		"2 peers are given":              func(c *Config) { c.Peers, c.MaxLinks = []string{"127.0.0.1:1", "127.0.0.1:2"}, 1 },
		"ban duration is -1ns":           func(c *Config) { c.BanDuration = -1 },
		"subscriber bytes is 1000":       func(c *Config) { c.SubscriberBytes = 1000 },
		"DeliverTo is set without the A": func(c *Config) { c.DeliverTo = &actor.PID{} },
	} {
		c := w.config(1, change)
		w.wantError(c.Check(), want)
		_, err := New(c)
		w.wantError(err, want)
	}
}
