package testkit

import (
	"fmt"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/lab/faulty"
)

// Fault is a way in which a node misbehaves on all its links. In every other
// way it is a real node.
type Fault uint8

const (
	// Silent says hello, and then sends nothing.
	Silent = Fault(faulty.Silent)
	// Censoring withholds half of all transactions, in every kind of message.
	// Every censor picks the same half.
	Censoring = Fault(faulty.Censoring)
	// Corrupting changes a byte of each codeword.
	Corrupting = Fault(faulty.Corrupting)
	// Flooding repeats its codewords, 2,000 a second.
	Flooding = Fault(faulty.Flooding)
	// LyingAboutLoss reports codewords lost that were never sent.
	LyingAboutLoss = Fault(faulty.LyingAboutLoss)
	// Colliding forges two transactions with one identifier on each link,
	// sends the first, and mixes the second into its codewords.
	Colliding = Fault(faulty.Colliding)
	// Conflicting sends rival fragments for each transaction that it sees.
	Conflicting = Fault(faulty.Conflicting)
	// Malformed sends datagrams and stream messages that do not parse.
	Malformed = Fault(faulty.Malformed)
	// AbusingRepair asks for fragments that were never named to it.
	AbusingRepair = Fault(faulty.AbusingRepair)
	// AbusingReconciliation asks for sketches without end.
	AbusingReconciliation = Fault(faulty.AbusingReconciliation)
	// DanglingIdentifiers sends codewords that can never be decoded.
	DanglingIdentifiers = Fault(faulty.DanglingIdentifiers)
	// DanglingFragments sends fragments that can never join a transaction.
	DanglingFragments = Fault(faulty.DanglingFragments)
	// ForgingBeacons passes on others' beacons with false proofs, and makes up their next ones.
	ForgingBeacons = Fault(faulty.ForgingBeacons)
	// ReplayingBeacons keeps sending beacons that it has heard.
	ReplayingBeacons = Fault(faulty.ReplayingBeacons)
	// Relabelling pushes each fragment under another origin's label.
	Relabelling = Fault(faulty.Relabelling)
	// MintingLabels announces 80 new labels per second.
	MintingLabels = Fault(faulty.MintingLabels)
	// Clinging asks every peer to push it every label.
	Clinging = Fault(faulty.Clinging)
	// Delaying passes beacons on at once, to win routes, and all other datagrams 400 ms late.
	Delaying = Fault(faulty.Delaying)
	// CryingAlarm says for ever that its routes bring it nothing.
	CryingAlarm = Fault(faulty.CryingAlarm)
	// OwningRoots announces trees for others to share, claims to be next to every root, and withholds everything.
	OwningRoots = Fault(faulty.OwningRoots)
	// StallingChunks offers long transactions, and never sends them.
	StallingChunks = Fault(faulty.StallingChunks)
	// CorruptingChunks changes a byte in each chunk of a long transaction.
	CorruptingChunks = Fault(faulty.CorruptingChunks)
	// SwallowingStems drops the private transactions that it is handed.
	SwallowingStems = Fault(faulty.SwallowingStems)
)

var faultNames = [...]string{
	"honest", "silent", "censoring", "corrupting", "flooding", "lying about loss", "colliding", "conflicting", "malformed",
	"abusing repair", "abusing reconciliation", "dangling identifiers", "dangling fragments",
	"forging beacons", "replaying beacons", "relabelling", "minting labels", "clinging", "delaying", "crying alarm",
	"owning roots", "stalling chunks", "corrupting chunks", "swallowing stems",
}

// Faults lists them all.
func Faults() []Fault {
	faults := make([]Fault, len(faultNames)-1)
	for i := range faults {
		faults[i] = Fault(i + 1)
	}
	return faults
}

// String names the fault in a few words.
func (f Fault) String() string {
	if int(f) >= len(faultNames) {
		return fmt.Sprintf("fault %d", uint8(f))
	}
	return faultNames[f]
}

// Actor is a kind of actor in a node.
type Actor string

// The kinds. A node has a peer, an encoder and a rate controller for each link.
const (
	Supervisor     = Actor(env.Supervisor)
	Peer           = Actor(env.Peer)
	Encoder        = Actor(env.Encoder)
	RateController = Actor(env.RateController)
	Decoder        = Actor(env.Decoder)
	Fragmenter     = Actor(env.Fragmenter)
	Reconciler     = Actor(env.Reconciler)
	Router         = Actor(env.Router)
	// Only a node with a validator has this actor.
	Validator = Actor(env.Validator)
)

// Panic makes the node's next actor of that kind to get a message panic on it.
func (n *Node) Panic(kind Actor) { n.doomed = append(n.doomed, kind) }

// Collision returns two transactions that have the same identifier on the
// node's present link to a peer. The test fails if there is no such link.
func (n *Node) Collision(peer *Node) (a, b []byte) {
	t := n.network.t
	t.Helper()
	key, linked := n.saboteur.Key(peer.machine.ID)
	if !linked {
		t.Fatalf("%v has no link to %v", n, peer)
	}
	pair := faulty.Collision(key, n.network.rng)
	return pair[0], pair[1]
}
