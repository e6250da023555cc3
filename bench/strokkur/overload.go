package main

import (
	"context"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/bench/internal/harness"
	"github.com/strokkur/strokkur/bench/internal/overload"
	"github.com/strokkur/strokkur/bench/internal/scenario"
	"github.com/strokkur/strokkur/bench/strokkur/contestant"
)

// overloaded has nodes that are told their uplink, and nodes that must find it.
var overloaded = overload.Part(ranking("capped", overload.Cap), ranking("uncapped", 0))

func ranking(name string, maxUpload int) harness.System {
	return harness.System{Name: name, Start: func(o harness.Options) (harness.Node, error) {
		return contestant.StartWith(o, func(c *strokkur.Config) {
			c.MaxUpload = maxUpload
			c.Validator = func(ctx context.Context, tx []byte, _ strokkur.Origin) strokkur.Verdict {
				strokkur.Prioritize(ctx, scenario.Priority(tx))
				return strokkur.Accept
			}
		})
	}}
}
