package main

import (
	"context"
	"crypto/sha256"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/strokkur/strokkur/bench/internal/harness"
	"github.com/strokkur/strokkur/bench/internal/scenario"
)

const (
	// identifierBytes of a message's SHA-256 identify it, as in Ethereum.
	identifierBytes = 20
	// queueLength holds all that any benchmark has in flight.
	queueLength = 1 << 17
)

// routerOptions are all but the validator.
func routerOptions(t scenario.Tuning) []pubsub.Option {
	params := pubsub.DefaultGossipSubParams()
	if t.DontWant {
		// By default, a node also heeds only a few of them per heartbeat.
		params.IDontWantMessageThreshold, params.MaxIDontWantMessages, params.MaxIDontWantLength = 0, queueLength, queueLength
	}
	return []pubsub.Option{
		pubsub.WithMessageSignaturePolicy(pubsub.StrictNoSign), pubsub.WithNoAuthor(),
		pubsub.WithMessageIdFn(func(m *pb.Message) string {
			sum := sha256.Sum256(m.Data)
			return string(sum[:identifierBytes])
		}),
		pubsub.WithPeerOutboundQueueSize(queueLength), pubsub.WithValidateQueueSize(queueLength), pubsub.WithValidateThrottle(queueLength),
		pubsub.WithGossipSubParams(params), pubsub.WithFloodPublish(t.Flood),
	}
}

func options(o harness.Options, t scenario.Tuning) []pubsub.Option {
	all := routerOptions(t)
	switch {
	case o.Silent:
		return append(all, pubsub.WithDefaultValidator(ignore, pubsub.WithValidatorInline(true)))
	case o.Validation > 0 || t.Batch > 0:
		return append(all, pubsub.WithDefaultValidator(acceptAfter(o.Validation, t.Batch), pubsub.WithValidatorConcurrency(queueLength)))
	}
	return all
}

func ignore(context.Context, peer.ID, *pubsub.Message) pubsub.ValidationResult {
	return pubsub.ValidationIgnore
}

// acceptAfter also does the batching. The library can batch only what a node
// publishes, which is a small part of what it sends. A validator that gives its
// verdicts together, once per period, batches what the node forwards too.
func acceptAfter(validation, period time.Duration) pubsub.ValidatorEx {
	started := time.Now()
	return func(context.Context, peer.ID, *pubsub.Message) pubsub.ValidationResult {
		wait := validation
		if period > 0 {
			wait += period - (time.Since(started)+validation)%period
		}
		time.Sleep(wait)
		return pubsub.ValidationAccept
	}
}
