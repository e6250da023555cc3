package faulty

import (
	"encoding/binary"
	"math"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/routing"
	"github.com/strokkur/strokkur/messages"
)

const (
	// maxHeard bounds the beacons, and the labels, that a saboteur remembers.
	maxHeard = 4096
	// One strike in routeStrikes sends so many beacons of the saboteur's making or keeping.
	routeStrikes, beaconsAtOnce = 5, 8
	// A delaying node holds back all but beacons for so long.
	holdBack = 400 * time.Millisecond
)

// heard is what a saboteur has learned of others' routes.
type heard struct {
	beacons [][]byte
	labels  []uint32
	known   map[uint32]bool
	// minted are the beacons of the present strike, the same on every link.
	minted   []byte
	mintedAt time.Duration
}

type delayed struct {
	due      time.Duration
	datagram *messages.Datagram
}

func (l *link) overhear(data []byte) {
	s := l.saboteur
	d, _, _ := wire.ParseDatagram(data, s.Policy.FragmentSize)
	for beacon := range slices.Chunk(d.GetBeacons(), wire.BeaconSize) {
		if len(beacon) < wire.BeaconSize {
			return
		}
		if len(s.beacons) < maxHeard {
			s.beacons = append(s.beacons, beacon)
		} else {
			s.beacons[s.Rand.IntN(maxHeard)] = beacon
		}
		if label := binary.LittleEndian.Uint32(beacon); !s.known[label] && len(s.labels) < maxHeard {
			if s.known == nil {
				s.known = map[uint32]bool{}
			}
			s.known[label], s.labels = true, append(s.labels, label)
		}
	}
}

// strikeRoutes is strike for the faults that attack routing.
func (l *link) strikeRoutes() time.Duration {
	switch s := l.saboteur; s.Fault {
	case ForgingBeacons, ReplayingBeacons:
		var beacons []byte
		for range min(beaconsAtOnce, len(s.beacons)) {
			beacons = append(beacons, s.beacons[s.Rand.IntN(len(s.beacons))]...)
		}
		if s.Fault == ForgingBeacons {
			s.forge(beacons, 1)
		}
		l.send(&messages.Datagram{Beacons: beacons})
	case MintingLabels:
		l.send(&messages.Datagram{Beacons: s.mint(), Distances: make([]byte, beaconsAtOnce*wire.DistanceSize)})
	case Clinging:
		if l.joined < len(s.labels) || s.Rand.IntN(10) == 0 {
			l.joined = len(s.labels)
			l.Link.SendMessage(marshal(&messages.Control{Kind: &messages.Control_Routes{Routes: &messages.Routes{Join: s.labels}}}))
		}
	case OwningRoots:
		l.announceRoots()
	case CryingAlarm:
		l.send(&messages.Datagram{Need: math.MaxUint32, Missed: math.MaxUint32})
	case Delaying:
		for l.delayed.Len() > 0 && l.delayed.At(0).due <= s.Clock.Now() {
			l.send(l.delayed.Pop().datagram)
		}
		return strikeInterval
	default:
		return 0
	}
	return routeStrikes * strikeInterval
}

// forge gives beacons a later index and a proof of its own.
func (s *Saboteur) forge(beacons []byte, ahead uint16) {
	for beacon := range slices.Chunk(beacons, wire.BeaconSize) {
		binary.LittleEndian.PutUint16(beacon[4:], binary.LittleEndian.Uint16(beacon[4:])+ahead)
		binary.LittleEndian.PutUint64(beacon[6:], s.Rand.Uint64())
	}
}

func (s *Saboteur) mint() []byte {
	if now := s.Clock.Now(); now-s.mintedAt >= routeStrikes*strikeInterval {
		s.minted, s.mintedAt = nil, now
		for range beaconsAtOnce {
			s.minted = routing.NewChain(s.Rand.Uint64(), 1).AppendNext(s.minted)
		}
	}
	return s.minted
}

// misroute sends one of the node's datagrams with its routing changed.
func (l *link) misroute(d *messages.Datagram) {
	switch s := l.saboteur; s.Fault {
	case ForgingBeacons:
		s.forge(d.GetBeacons(), 0)
	case Relabelling:
		for packed := d.GetPushed(); len(packed) > 0 && len(s.labels) > 0; {
			p, rest, _ := wire.NextPush(packed)
			if !p.Continues {
				fragment.NewTag(fragment.Label(s.labels[s.Rand.IntN(len(s.labels))]), uint16(s.Rand.Uint32())).Append(packed[:1])
			}
			packed = rest
		}
	default:
		prompt := &messages.Datagram{Beacons: d.GetBeacons(), Distances: d.GetDistances()}
		d.Beacons, d.Distances = nil, nil
		l.delayed.Push(delayed{s.Clock.Now() + holdBack, d})
		if d = prompt; len(d.GetBeacons()) == 0 {
			return
		}
	}
	l.send(d)
}

func withoutLeaves(data []byte) []byte {
	if m, _ := wire.ParseControl(data); m.GetRoutes() != nil {
		m.GetRoutes().Leave = nil
		return marshal(m)
	}
	return data
}
