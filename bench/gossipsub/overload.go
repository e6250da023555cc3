package main

import (
	pubsub "github.com/libp2p/go-libp2p-pubsub"

	"github.com/strokkur/strokkur/bench/internal/harness"
	"github.com/strokkur/strokkur/bench/internal/overload"
	"github.com/strokkur/strokkur/bench/internal/scenario"
)

// libraryQueue is the library's default for what may wait to be sent to a peer.
const libraryQueue = 32

// overloaded has gossipsub drop what does not fit, as it does by default, and
// queue it, as in the other benchmarks. It has no priorities.
var overloaded = overload.Part(queueing("dropping", libraryQueue), queueing("queueing", queueLength))

func queueing(name string, length int) harness.System {
	return harness.System{Name: name, Start: func(o harness.Options) (harness.Node, error) {
		return start(o, scenario.Tuning{}, false, pubsub.WithPeerOutboundQueueSize(length))
	}}
}
