package main

import (
	"context"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/strokkur/strokkur/bench/internal/harness"
	"github.com/strokkur/strokkur/bench/internal/scenario"
)

// validating has an inline validator, which spares gossipsub a goroutine for each message.
var validating = harness.FullMesh{
	System: harness.System{Name: system.Name, Start: func(o harness.Options) (harness.Node, error) {
		return start(o, scenario.Tuning{}, false, pubsub.WithDefaultValidator(accept, pubsub.WithValidatorInline(true)))
	}},
	// Its mesh forms in two heartbeats, and it can repeat a message for five.
	Settle:   2200 * time.Millisecond,
	Patience: 5 * time.Second,
}

func accept(context.Context, peer.ID, *pubsub.Message) pubsub.ValidationResult {
	return pubsub.ValidationAccept
}
