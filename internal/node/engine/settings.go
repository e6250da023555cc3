package engine

import (
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/peers/membership"
)

// Settings is a host's Config in the terms of the packages below it.
type Settings struct {
	Policy     policy.Policy
	Membership membership.Config
}

// parser holds the root package's func(Config) (Settings, error). That package
// imports this one, so the type cannot be named here.
var parser any

// RegisterParser is how the root package shares its reading of a Config with
// the test kit, and not with hosts. It is called once, from init.
func RegisterParser[Config any](parse func(Config) (Settings, error)) { parser = parse }

// Parse checks a strokkur.Config and translates it.
func Parse[Config any](c Config) (Settings, error) {
	return parser.(func(Config) (Settings, error))(c)
}

// recorder holds the root package's func(*host.Report) Record, for the same reason.
var recorder any

// RegisterRecorder is RegisterParser for that function.
func RegisterRecorder[Record any](record func(*host.Report) Record) { recorder = record }

// Record translates a report into a strokkur.Record.
func Record[Record any](r *host.Report) Record { return recorder.(func(*host.Report) Record)(r) }
