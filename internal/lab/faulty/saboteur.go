package faulty

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/messages"
	"github.com/strokkur/strokkur/transport"
)

// Fault is a way to misbehave. Package testkit describes each.
type Fault uint8

// The faults.
const (
	None Fault = iota
	Silent
	Censoring
	Corrupting
	Flooding
	LyingAboutLoss
	Colliding
	Conflicting
	Malformed
	AbusingRepair
	AbusingReconciliation
	DanglingIdentifiers
	DanglingFragments
	ForgingBeacons
	ReplayingBeacons
	Relabelling
	MintingLabels
	Clinging
	Delaying
	CryingAlarm
	OwningRoots
	StallingChunks
	CorruptingChunks
	SwallowingStems
	// AgeingChunks claims that each chunk is nearly a retention period old. Only the kit's own tests use it.
	AgeingChunks
	// Refetching asks again and again for the last transactions that it has seen. The kit does not export it.
	Refetching
)

// Named gives the faults that attack routes, chunks and stems, by their names on a command line.
var Named = map[string]Fault{
	"forging-beacons": ForgingBeacons, "replaying-beacons": ReplayingBeacons, "relabelling": Relabelling,
	"minting-labels": MintingLabels, "clinging": Clinging, "delaying": Delaying, "crying-alarm": CryingAlarm,
	"owning-roots": OwningRoots, "stalling-chunks": StallingChunks, "corrupting-chunks": CorruptingChunks, "swallowing-stems": SwallowingStems,
}

// strikeInterval is how often a saboteur sends something of its own on each link.
const strikeInterval = 20 * time.Millisecond

// Saboteur applies a fault to all of one node's links. Censoring is not its
// work, but a validator's.
type Saboteur struct {
	Fault  Fault
	Clock  env.Clock
	Rand   *rand.Rand
	Policy policy.Policy
	// Forged is told of each whole transaction that the saboteur makes up.
	Forged func(tx []byte)

	links    []*link
	lastSeen []byte // the keys that a refetching one asks for
	heard
	roots
}

// Wrap puts the saboteur between a run of the node and its transport.
func (s *Saboteur) Wrap(t transport.Transport) transport.Transport {
	s.Stop()
	return wrapped{t, func(l transport.Link) transport.Link {
		return &link{Link: l, saboteur: s, key: wire.NewKey(l.Secret())}
	}}
}

// Stop forgets the links of a run that has ended.
func (s *Saboteur) Stop() {
	for _, l := range s.links {
		l.timer.Stop()
	}
	s.links = nil
}

// Key returns that of the newest live link to a peer.
func (s *Saboteur) Key(peer transport.ID) (wire.Key, bool) {
	for _, l := range slices.Backward(s.links) {
		if l.Peer() == peer {
			return l.key, true
		}
	}
	return wire.Key{}, false
}

func (s *Saboteur) random(size int) []byte {
	data := make([]byte, 0, size+8)
	for len(data) < size {
		data = binary.LittleEndian.AppendUint64(data, s.Rand.Uint64())
	}
	return data[:size]
}

// link is both what the node sends on and what hears for it.
type link struct {
	transport.Link
	transport.Handler
	saboteur *Saboteur
	key      wire.Key
	timer    env.Timer
	greeted  bool

	last []byte // the codewords of the node's last datagram
	lost uint64
	// Two fragments with one identifier. The peer is given the decoy.
	decoy, twin []byte
	delayed     ring.Queue[delayed]
	rooted      int // of the rounds in which the saboteur has announced its roots
	joined      int // of the labels heard
}

func (l *link) Start(h transport.Handler) {
	s := l.saboteur
	l.Handler, s.links = h, append(s.links, l)
	l.timer = s.Clock.NewTimer(func() {
		if wait := l.strike(); wait > 0 {
			l.timer.Reset(wait)
		}
	})
	if s.Fault != None {
		l.timer.Reset(strikeInterval)
	}
	l.Link.Start(l)
}

// Unsent implements transport.Buffered, if the link under the saboteur does.
func (l *link) Unsent() int {
	if buffered, ok := l.Link.(transport.Buffered); ok {
		return buffered.Unsent()
	}
	return 0
}

func (l *link) Closed(err error) {
	l.timer.Stop()
	l.saboteur.links = slices.DeleteFunc(l.saboteur.links, func(other *link) bool { return other == l })
	l.Handler.Closed(err)
}

// Message hides answers from a node that would blame the peer for answering
// the saboteur's requests, and stems from one that swallows them.
func (l *link) Message(data []byte) {
	if !l.hides(data) {
		l.Handler.Message(data)
	}
}

func (l *link) hides(data []byte) bool {
	fault := l.saboteur.Fault
	if fault != AbusingReconciliation && fault != SwallowingStems && fault != Refetching {
		return false
	}
	m, _ := wire.ParseControl(data)
	if fault == SwallowingStems {
		return m.GetStem() != nil
	}
	if fault == Refetching {
		return m.GetFetched().GetNumber() == refetchNumber || m.GetPart() != nil && wire.Lane(m.GetPart().GetLane()) == wire.FetchedLane
	}
	return m.GetSketch() != nil || wire.Lane(m.GetPart().GetLane()) == wire.RoundLane
}

// Datagram hides feedback on codewords that the node never sent, for which it
// would blame the peer.
func (l *link) Datagram(data []byte) {
	if fault := l.saboteur.Fault; fault == DanglingIdentifiers || fault == Flooding || fault == Colliding {
		if d, _, ok := wire.ParseDatagram(data, l.saboteur.Policy.FragmentSize); ok {
			d.Lost, d.Wanted = 0, nil
			data = marshal(d)
		}
	}
	if l.saboteur.Fault >= ForgingBeacons {
		l.overhear(data)
	}
	l.Handler.Datagram(data)
}

func (l *link) SendMessage(data []byte) bool {
	if l.greeted && l.saboteur.Fault == Silent {
		return true
	}
	if l.saboteur.Fault == Clinging {
		data = withoutLeaves(data)
	}
	if l.greeted && l.saboteur.Fault >= OwningRoots {
		if data = l.saboteur.spoil(data); data == nil {
			return true
		}
	}
	l.greeted = true
	return l.Link.SendMessage(data)
}

func (l *link) SendDatagram(data []byte) {
	switch fault := l.saboteur.Fault; fault {
	case Silent:
	case Corrupting, Colliding, Flooding:
		l.tamper(l.parseOwn(data))
	case OwningRoots:
		if d := l.parseOwn(data); len(d.GetBeacons()) > 0 {
			l.send(&messages.Datagram{Beacons: d.GetBeacons(), Distances: make([]byte, len(d.GetDistances()))})
		}
	case ForgingBeacons, Relabelling, Delaying:
		l.misroute(l.parseOwn(data))
	default:
		l.Link.SendDatagram(data)
	}
}

func (l *link) parseOwn(data []byte) *messages.Datagram {
	d, _, ok := wire.ParseDatagram(data, l.saboteur.Policy.FragmentSize)
	if !ok {
		panic("the node's own datagram does not parse")
	}
	return d
}

func (l *link) send(d *messages.Datagram) { l.Link.SendDatagram(marshal(d)) }

func (l *link) sendCodewords(packed []byte) {
	for len(packed) > 0 {
		var head []byte
		head, packed = wire.Cut(packed, wire.DatagramRoom)
		l.send(&messages.Datagram{Codewords: head})
	}
}

func marshal(m proto.Message) []byte {
	data, err := proto.Marshal(m)
	if err != nil {
		panic(err) // Only text can fail, and these messages hold none.
	}
	return data
}
