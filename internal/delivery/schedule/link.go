package schedule

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/messages"
	"github.com/strokkur/strokkur/transport"
)

const (
	// A link may run ahead of its congestion window by burstTime and burstDatagrams.
	// All beyond that would wait in the transport, where nothing can overtake it.
	burstTime, burstDatagrams = 30 * time.Millisecond, 4
	// takenPatience is how long a link may say nothing of its parcels before it is handed another.
	takenPatience = time.Second
)

// Way is how a link carries a transaction.
type Way uint8

// The ways. They are the fields of mail.Parcel.
const (
	Push Way = iota
	Net
	Name
	Sweep
)

// Link is one link's schedule.
type Link struct {
	Number uint64
	// Senders is how many links the peer hears from.
	Senders   int
	RoundTrip time.Duration
	// Retention is the shorter of the peer's and the node's own.
	Retention time.Duration

	scheduler *Scheduler
	// parts says that the peer takes messages in parts, and acknowledging that it reads their lanes, and an offer's ranks and ages.
	parts, acknowledging bool
	// The peer wants nothing that ranks below floor, and has said whether its validator is behind.
	floor  fair.Rank
	behind bool

	// What it has been given since the last flush, and about how many bytes that will take.
	given                   [Sweep + 1][]*mail.Runs
	pushes                  mail.Runs
	lastPushes              int // how many there were at the last flush
	givenBytes, pushedBytes int
	beacons                 []byte
	beaconsAt               time.Duration // when they may leave

	backlog
	repairer
	stream
	pressure
	delay

	window        when.Bucket
	traffic       flow // all that it has sent
	handed, taken uint64
	handedAt      time.Duration
	// What has been charged since the last report.
	datagramBytes, streamBytes int
	parcel                     *mail.Parcel
	chosen                     [Sweep + 1]*mail.Runs // its runs that came from the backlog
	parcelBytes                int
	asked                      lead              // of its own answers
	turns                      [turnKinds]uint64 // the last that it had of each kind
}

// Push gives the link a transaction to send uncoded.
func (l *Link) Push(run fragment.Batch, source uint64) {
	if len(l.pushes.GetRuns()) == 0 {
		l.pushes.Grow(l.lastPushes)
	}
	l.pushes.Add(run, source)
	size := run.PushSize()
	l.givenBytes += size
	l.pushedBytes += size
}

// Code gives the link transactions of so many bytes in all, which other links may share.
func (l *Link) Code(way Way, runs *mail.Runs, bytes int) {
	if slices.ContainsFunc(runs.GetSources(), func(source uint64) bool { return source != l.Number || !l.scheduler.policy.Sweep }) {
		l.given[way] = append(l.given[way], runs)
		l.givenBytes += l.cost(way, len(runs.GetRuns()), bytes)
	}
}

// cost estimates what the link will spend on so many transactions and bytes.
func (l *Link) cost(way Way, count, bytes int) int {
	switch way {
	case Push:
		return bytes
	case Sweep:
		return 1 + bytes*7/4/l.Senders
	}
	return 1 + (8*count+bytes/16)/l.Senders
}

// Beacon gives the link beacons. They wait as long as its pushes do, so that a
// full link loses the race for a route.
func (l *Link) Beacon(now time.Duration, beacons []byte) {
	const most = policy.Routes * (wire.BeaconSize + wire.DistanceSize)
	if len(l.beacons) == 0 {
		l.beaconsAt = now + time.Duration(l.level*float64(l.scheduler.policy.SendPatience))
	}
	if len(l.beacons) < most {
		l.beacons = append(l.beacons, beacons...)
	}
}

// SetFloor takes the rank below which the peer wants nothing for now.
func (l *Link) SetFloor(m *messages.Floor) {
	l.floor = wire.Rank(m.GetRank())
	l.behind = m.GetBehind() || l.floor > 0
	l.scheduler.waiting = true
}

// Behind reports whether transactions are waiting for the peer's validator.
func (l *Link) Behind() bool { return l.behind }

// HeldBack reports whether the link, or its peer's validator, cannot take all that it is given.
func (l *Link) HeldBack() bool { return l.full || l.behind }

// OwnUnderFloor reports whether keys of the node's own wait, and the peer's floor holds them all back.
func (l *Link) OwnUnderFloor() bool {
	bytes, best := l.late.Of(0)
	return bytes > 0 && best < l.floor
}

// Readier reports whether own transactions would probably leave sooner on the link than on another.
func (l *Link) Readier(other *Link) bool {
	ours, _ := l.ownWaiting()
	theirs, _ := other.ownWaiting()
	switch {
	case ours != theirs:
		return ours < theirs
	case l.HeldBack() != other.HeldBack():
		return other.HeldBack()
	}
	return l.RoundTrip < other.RoundTrip
}

// Backlogged reports whether a transaction that the link was given may still be waiting, at either end.
func (l *Link) Backlogged() bool { return l.HeldBack() || l.Owes() || l.hasBacklog() }

func (l *Link) hasDatagrams() bool { return l.hasFresh() || l.repairs.Len() > 0 }

// room is how many bytes of datagrams the link itself can take now.
func (l *Link) room(now time.Duration) int {
	if l.streamOverdue {
		return 0 // A transport sends datagrams first, so they could keep the stream waiting for ever.
	}
	if now-l.handedAt >= takenPatience {
		l.taken = max(l.taken, l.handed-min(l.handed, policy.LinkWindow-1))
	}
	return min(l.window.Room(now), policy.LinkWindow-int(l.handed-min(l.taken, l.handed)))
}

func (l *Link) flush(now time.Duration) {
	s := l.scheduler
	if l.givenBytes+len(l.beacons) == 0 {
		return
	}
	s.uplink.demand.add(now, l.pushedBytes)
	switch {
	case l.givenBytes == 0:
	case l.mayPassQueue(now):
		p := l.open(now)
		p.Pushes = l.pushes.GetRuns()
		p.Net = l.given[Net]
		p.Named = l.given[Name]
		p.Swept = l.given[Sweep]
		l.charge(now, l.givenBytes)
	default:
		l.queueGiven(now)
	}
	l.resetGiven()
	s.waiting = true
}

// mayPassQueue reports whether all that the link has been given can leave as it is.
func (l *Link) mayPassQueue(now time.Duration) bool {
	s := l.scheduler
	unsorted := !l.hasFresh() && l.floor == 0 && !s.Withdrawing()
	return unsorted && l.parcel == nil && l.givenBytes <= min(l.room(now), s.uplink.Room(now))
}

func (l *Link) resetGiven() {
	l.lastPushes = len(l.pushes.GetRuns())
	l.given = [Sweep + 1][]*mail.Runs{}
	l.givenBytes = 0
	l.pushedBytes = 0
	l.pushes.Runs = nil
	l.pushes.Sources = l.pushes.GetSources()[:0]
}

func (l *Link) open(now time.Duration) *mail.Parcel {
	if l.parcel == nil {
		// A shortage of CPU takes the net's payloads away, as half pressure does.
		pressure := max(l.Pressure(now), l.scheduler.starved()/2)
		l.parcel = &mail.Parcel{Pressure: pressure, Busy: l.busy(now), Bar: uint32(l.scheduler.Bar)}
	}
	return l.parcel
}

// charge counts bytes that have been put in the parcel.
func (l *Link) charge(now time.Duration, bytes int) {
	if p := l.parcel; len(p.GetPushes())+len(p.GetRepairs())+len(p.GetBeacons()) > 0 {
		before := l.parcelBytes
		l.parcelBytes += bytes
		bytes = policy.OnWire(l.parcelBytes) - policy.OnWire(before)
	}
	l.window.Spend(now, bytes)
	l.scheduler.uplink.spend(now, bytes)
	l.handed += uint64(bytes)
	l.handedAt = now
	l.datagramBytes += bytes
}

// hand sends the parcel, if there is one.
func (l *Link) hand(now time.Duration) {
	if len(l.beacons) > 0 && now >= l.beaconsAt {
		l.open(now).Beacons = l.beacons
		l.beacons = nil
		l.charge(now, len(l.parcel.GetBeacons()))
	}
	if l.parcel != nil {
		l.parcel.Handed = l.handed
		l.scheduler.tray.SendOn(l.Number, mail.Encoder, l.parcel)
		l.parcel = nil
		l.chosen = [Sweep + 1]*mail.Runs{}
		l.parcelBytes = 0
	}
}

// opens is when the link could next send, or zero if it has nothing to, or waits for a report.
func (l *Link) opens(now time.Duration) (due time.Duration) {
	if len(l.beacons) > 0 {
		due = l.beaconsAt
	}
	if l.maySpeak() || l.mayStream(now) {
		return now
	}
	ready := now
	if !l.hasDatagrams() {
		ready = l.offerAt(now)
	}
	if ready == 0 || l.streamOverdue {
		return due
	}
	ready = max(ready, l.window.Opens(now))
	if l.scheduler.policy.Bounds.Reached(bound.DatagramWindow, l.handed >= l.taken+policy.LinkWindow) {
		ready = l.handedAt + takenPatience
	}
	return when.Earliest(due, ready)
}

// sent takes a report, and returns how many more bytes the link has sent than were charged.
func (l *Link) sent(now time.Duration, m *mail.Sent) int {
	l.RoundTrip = time.Duration(m.GetRoundTrip())
	l.taken = max(l.taken, m.GetTaken())
	l.streamLimit = m.GetStreamLimit()
	l.streamOverdue = m.GetStreamOverdue()
	l.observe(now, l.RoundTrip)
	burst := burstTime + policy.HopLags*l.scheduler.Lag
	l.window.SetRate(now, m.GetCapacity(), m.GetCapacity()*burst.Seconds()+burstDatagrams*transport.MaxDatagram)
	datagrams, stream := int(m.GetDatagramBytes())-l.datagramBytes, int(m.GetStreamBytes())-l.streamBytes
	l.window.Spend(now, datagrams)
	l.traffic.add(now, int(m.GetDatagramBytes()+m.GetStreamBytes()))
	l.datagramBytes = 0
	l.streamBytes = 0
	return datagrams + stream
}
