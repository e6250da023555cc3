// Package env holds what a node's actors are given rather than make: the
// clock, randomness, the dispatcher and the log. A real node and a simulated
// one differ in nothing else but their transport.
package env

import (
	"encoding/binary"
	"math/rand/v2"
	"sync"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/hashicorp/go-hclog"
	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/stats"
)

// Role names a kind of actor in logs and probes.
type Role string

// The actors of a node.
const (
	Supervisor     Role = "supervisor"
	Peer           Role = "peer"
	Encoder        Role = "encoder"
	RateController Role = "ratecontroller"
	Decoder        Role = "decoder"
	Fragmenter     Role = "fragmenter"
	Validator      Role = "validator"
	Reconciler     Role = "reconciler"
	Router         Role = "router"
)

// Roles lists them all.
var Roles = [...]Role{Supervisor, Peer, Decoder, Fragmenter, Reconciler, Validator, Router, Encoder, RateController}

// Env is one node's surroundings. Its fields are set before the first actor
// starts and never change.
type Env struct {
	System     *actor.ActorSystem
	Dispatcher actor.Dispatcher
	Clock      Clock
	Log        hclog.Logger
	Policy     policy.Policy
	Stats      *stats.Node
	// Seed is the root of all the node's randomness.
	Seed [32]byte
	// SocketBytes, if set, counts what the node's sockets have sent, headers included.
	SocketBytes func() uint64
	// Probe, if set, runs inside an actor before each of its messages. Tests
	// panic in it.
	Probe func(Role)

	// Delays has, for each of the Roles, how long its messages waited and ran.
	// Only actors whose dispatcher is a Watch are timed.
	Delays [len(Roles)]stats.Histogram

	mu     sync.Mutex
	source *rand.ChaCha8
}

// NewRand returns a generator for one actor's own use.
func (e *Env) NewRand() *rand.Rand {
	var seed [16]byte
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.source == nil {
		e.source = rand.NewChaCha8(e.Seed)
	}
	_, _ = e.source.Read(seed[:]) // ChaCha8 cannot fail.
	return rand.New(rand.NewPCG(binary.LittleEndian.Uint64(seed[:]), binary.LittleEndian.Uint64(seed[8:])))
}

// Props describes an actor that runs on the node's dispatcher, and whose
// panics are logged with their stack before its parent hears of them. A parent
// supervises by implementing actor.SupervisorStrategy.
func (e *Env) Props(role Role, produce actor.Producer) *actor.Props {
	return actor.PropsFromProducer(produce,
		actor.WithDispatcher(e.Dispatcher),
		actor.WithMailbox(func() actor.Mailbox { return newMailbox(e, role) }))
}

// Address is a local actor, looked up once. Sending to a PID follows three
// more pointers, which in a large simulation are three cache misses.
type Address struct{ process *actor.ActorProcess }

// Address looks up an actor by its name, which is its PID's Id.
func (e *Env) Address(name string) Address {
	process, _ := e.System.ProcessRegistry.GetLocal(name)
	live, _ := process.(*actor.ActorProcess)
	return Address{live}
}

// Send posts a message. One for an actor that has stopped is dropped in
// silence: that is routine when a link ends.
func (a Address) Send(message proto.Message) {
	if a.process != nil {
		a.process.SendUserMessage(nil, message)
	}
}
