package strokkur

import (
	"net/netip"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/stats"
	"github.com/strokkur/strokkur/internal/node/engine"
	"github.com/strokkur/strokkur/internal/peers/membership"
)

// Status is a snapshot of a node.
type Status struct {
	ID               ID
	Addr             netip.AddrPort
	Network, Profile string
	Started          time.Time
	// Subscribers is how many subscriptions are open.
	Subscribers int
	// Links are the working links, oldest first.
	Links []Link
	// Down lists the configured peers that have no link.
	Down []DownPeer
	// Bans are the bans in force.
	Bans []Ban
	// Standings lists the peers that have misbehaved of late, linked or not.
	Standings []Standing
	// StoreError is an [ErrStore] while writes to the data directory fail, as on a
	// full disk. The node then tries to write 4 MiB every 2 s, and clears the error once that works.
	StoreError error
	Counters
	Sizes
	Pressure
	// Delays has a histogram for each kind of actor.
	Delays []StageDelay
	// ConfirmationTime is how long own transactions have taken from Submit until peers confirmed them.
	// ValidatorWait is how long those from the network have waited for their first call of the validator.
	ConfirmationTime, ValidatorWait Histogram
}

// Histogram counts some times since the node's start. Its fields are as in [StageDelay].
type Histogram struct {
	Bounds []time.Duration
	Counts []uint64
	Sum    time.Duration
}

// StageDelay is a histogram of how long one kind of actor's messages have
// taken, from being sent to being dealt with.
type StageDelay struct {
	// Stage names the actor, such as "decoder".
	Stage string
	// Counts[i] messages took at most Bounds[i], and longer than the bound before.
	// Counts has one more element, for those that took longer than all.
	Bounds []time.Duration
	Counts []uint64
	// Sum is the time that they took together.
	Sum time.Duration
}

// Counters count from the node's start.
type Counters struct {
	// Submitted counts the transactions that Submit accepted.
	Submitted, SubmittedBytes uint64
	// Delivered, Ignored and Rejected count transactions from the network.
	Delivered, DeliveredBytes, Ignored, Rejected uint64
	// Postponed counts transactions from the network that have had to wait to be
	// judged again, and ValidatorTimeouts the calls that passed their deadline.
	Postponed, ValidatorTimeouts uint64
	// Abandoned counts submitted transactions that the node gave up.
	Abandoned uint64
	// Shed counts the sends that a full link put off, and Deferred the transactions
	// that a full validator did. Both come later, within the retention.
	Shed, Deferred uint64
	// Missed counts transactions that subscriptions, or Config.DeliverTo, fell too far behind to get.
	Missed uint64
	// LogLinesDropped counts the lines that Config.Logger was too slow to take.
	LogLinesDropped uint64

	// FragmentsDecoded counts fragments that came in datagrams. Of them,
	// FragmentsRouted came by route, FragmentsRepaired as a repair's answer, and
	// the rest in codewords.
	// FragmentsFetched counts those that were pulled instead, after reconciliation or an offer.
	FragmentsDecoded, FragmentsRouted, FragmentsRepaired, FragmentsFetched uint64
	// Codewords include uncoded and repair ones. A corrupt one failed its hash check.
	CodewordsReceived, CodewordsSent, CodewordsCorrupt uint64

	// BytesReceived and BytesSent count the protocol's own bytes.
	BytesReceived, BytesSent uint64
	// WireBytesReceived and WireBytesSent count whole packets at the socket,
	// with their QUIC, UDP and IP headers.
	WireBytesReceived, WireBytesSent uint64
	// Datagrams that did not parse, and that came while their link's queue was full.
	DatagramsMalformed, DatagramsDropped uint64

	// Panics counts recoveries in actors and in the validator.
	Panics uint64
	// PeerRestarts, PeerBackoffs and PeerBans count the steps taken against
	// misbehaving peers.
	PeerRestarts, PeerBackoffs, PeerBans uint64
}

// Sizes are the present sizes of the node's bounded tables.
type Sizes struct {
	// OutboxCount and OutboxBytes measure the node's own unconfirmed transactions.
	OutboxCount, OutboxBytes int
	// RetainedBytes is what is kept for peers that may lack it, and RetainedCount how many
	// transactions that is. Without Config.KeepUntilEvicted, both count evicted ones until they expire.
	RetainedBytes, RetainedCount int
	// PeelingWindow counts the fragments kept for decoding, and
	// PendingCodewords the codewords that wait for more.
	PeelingWindow, PendingCodewords int
	// ReassemblyBytes wait for the rest of their transactions, and
	// ValidationBytes for the validator.
	ReassemblyBytes, ValidationBytes int
	// WaitingBytes wait to be judged again.
	WaitingBytes int
	// Routes counts the origins' labels that the node knows.
	Routes int
	// KnownAddresses is the size of the address book.
	KnownAddresses int
}

// Pressure says which of the node's resources are full.
type Pressure struct {
	// FullLinks cannot carry all that the node has to send on them. FullLanes
	// counts the links that bring more than the validator can judge.
	FullLinks, FullLanes int
	// FullUplink says that the node sends at its UploadLimit, and has more to send.
	FullUplink bool
	// FullOutbox says that a Submit waits for room, or that under an eighth is left.
	FullOutbox bool
	// LinkFloor is the highest priority that a full link has put off and not yet
	// offered. ValidatorFloor is the highest that a peer claims for a transaction
	// that has waited 250 ms for the validator. What ranks higher is not held up.
	// Both are rounded down by up to 0.1%, and are zero if nothing waits so.
	LinkFloor, ValidatorFloor uint64
	// UploadLimit is the rate, in bits per second, to which the node holds itself:
	// Config.MaxUpload, or less if it has found its uplink full. Zero is none.
	UploadLimit int
}

// Link describes the connection to one peer. Its counts start when it opens.
type Link struct {
	ID   ID
	Addr netip.AddrPort
	// Outbound says that this node dialled, and Configured that the peer is
	// one of Config.Peers or was added since.
	Outbound, Configured bool
	Since                time.Time
	RoundTrip            time.Duration
	// Transport is "quic", or "tcp" while UDP does not get through.
	Transport string
	// MaxTransactionSize is the largest transaction that crosses the link: the
	// smaller of the two nodes' limits.
	MaxTransactionSize int
	// Rate is how fast the link sends: codewords for each fragment picked in
	// the default profile, and codewords a second in the paper profile.
	Rate float64
	// NetRate is the same for routed fragments in the default profile: codewords for each, if all
	// of the peer's links do as this one does. It rises while the peer's routes miss fragments.
	NetRate float64
	// Loss is CodewordsLost as a share of CodewordsSent.
	Loss float64
	// CodewordsLost is how many of those sent the peer did not decode in time. Some are normal.
	CodewordsSent, CodewordsReceived, CodewordsLost uint64
	BytesSent, BytesReceived                        uint64
	Standing                                        Standing
	// Name is what an adapter calls the peer, such as a libp2p peer ID. The node leaves it empty.
	Name string `json:",omitempty"`
}

// DownPeer is a configured peer that is being redialled.
type DownPeer struct {
	// Target is its [ID@]HOST:PORT.
	Target string
	// LastError is empty until a dial has failed.
	LastError string
}

// Standing is a peer's record.
type Standing struct {
	ID ID
	// Step is "good", "restarted", "backed off" or "banned".
	Step string
	// Strikes counts its recent offences, and Reason names the last.
	Strikes int
	Reason  string
	// Until is when a back-off or ban in force ends, and otherwise zero.
	Until time.Time
	// Name is as in [Link].
	Name string `json:",omitempty"`
}

// Ban keeps an identity out for a time.
type Ban struct {
	ID     ID
	Until  time.Time
	Reason string
	// Operator tells a ban made by [Node.Ban] from one that the peer earned.
	Operator bool
	// Name is as in [Link].
	Name string `json:",omitempty"`
}

// Status returns a snapshot. It does not wait, and works after Close too.
func (n *Node) Status() Status {
	inner, outbox := n.engine.Status(), n.intake.Unconfirmed()
	s := Status{
		ID: n.ID(), Addr: n.Addr(), Started: n.started,
		Network: n.env.Policy.Network, Profile: n.env.Policy.Profile,
		Counters: countersOf(n.env.Stats), Sizes: sizesOf(n.env.Stats), Pressure: pressureOf(n.env.Stats),
	}
	s.StoreError = n.storeError()
	s.FullOutbox = n.intake.Full()
	s.Subscribers, s.Missed = n.arrivals.Counts()
	s.Missed += n.unforwarded.Load()
	s.LogLinesDropped = n.log.Dropped()
	s.Submitted, s.SubmittedBytes = n.intake.Accepted()
	if metered, ok := n.transport.(engine.Metered); ok {
		s.WireBytesReceived, s.WireBytesSent = metered.WireBytes()
	}
	s.OutboxCount, s.OutboxBytes, s.KnownAddresses = outbox.Count, outbox.Bytes, inner.KnownAddresses
	for i, role := range env.Roles {
		counts, sum := n.env.Delays[i].Load()
		s.Delays = append(s.Delays, StageDelay{string(role), slices.Clone(stats.DelayBounds[:]), counts, sum})
	}
	s.ConfirmationTime = histogramOf(&n.env.Stats.ConfirmationTime)
	s.ValidatorWait = histogramOf(&n.env.Stats.ValidatorWait)
	for _, link := range inner.Links {
		s.Links = append(s.Links, n.linkOf(link))
	}
	for _, down := range inner.Down {
		s.Down = append(s.Down, DownPeer{down.Target.String(), down.LastError})
	}
	for _, ban := range inner.Bans {
		s.Bans = append(s.Bans, Ban{ID: ban.ID, Until: ban.Until, Reason: ban.Reason, Operator: ban.Operator})
	}
	for _, standing := range inner.Standings {
		s.Standings = append(s.Standings, standingOf(standing))
	}
	return s
}

func histogramOf(h *stats.Histogram) Histogram {
	counts, sum := h.Load()
	return Histogram{slices.Clone(stats.DelayBounds[:]), counts, sum}
}

func countersOf(s *stats.Node) Counters {
	return Counters{
		Delivered: s.Delivered.Load(), DeliveredBytes: s.DeliveredBytes.Load(),
		Ignored: s.Ignored.Load(), Rejected: s.Rejected.Load(),
		Postponed: s.Postponed.Load(), ValidatorTimeouts: s.ValidatorTimeouts.Load(), Abandoned: s.Abandoned.Load(),
		FragmentsDecoded: s.FragmentsDecoded.Load(), FragmentsRepaired: s.FragmentsRepaired.Load(), FragmentsFetched: s.FragmentsFetched.Load(),
		FragmentsRouted:   s.FragmentsRouted.Load(),
		CodewordsReceived: s.CodewordsReceived.Load(), CodewordsSent: s.CodewordsSent.Load(), CodewordsCorrupt: s.CodewordsCorrupt.Load(),
		BytesReceived: s.BytesReceived.Load(), BytesSent: s.BytesSent.Load(),
		DatagramsMalformed: s.DatagramsMalformed.Load(), DatagramsDropped: s.DatagramsDropped.Load(),
		Shed: s.Shed.Load(), Deferred: s.Deferred.Load(),
		Panics:       s.Panics.Load(),
		PeerRestarts: s.Restarts.Load(), PeerBackoffs: s.Backoffs.Load(), PeerBans: s.Bans.Load(),
	}
}

func sizesOf(s *stats.Node) Sizes {
	return Sizes{
		RetainedBytes: int(s.RetainedBytes.Load()), RetainedCount: int(s.RetainedCount.Load()),
		PeelingWindow: int(s.PeelingWindow.Load()), PendingCodewords: int(s.PendingCodewords.Load()),
		ReassemblyBytes: int(s.ReassemblyBytes.Load()), ValidationBytes: int(s.ValidationBytes.Load()),
		WaitingBytes: int(s.WaitingBytes.Load()), Routes: int(s.Routes.Load()),
	}
}

func pressureOf(s *stats.Node) Pressure {
	return Pressure{
		FullLinks: int(s.FullLinks.Load()), FullLanes: int(s.FullLanes.Load()), UploadLimit: int(s.UploadLimit.Load()),
		FullUplink: s.FullUplink.Load(), LinkFloor: s.LinkFloor.Load(), ValidatorFloor: s.ValidatorFloor.Load(),
	}
}

func (n *Node) linkOf(l membership.LinkStatus) Link {
	link := Link{
		ID: l.ID, Addr: l.Address, Outbound: l.Outbound, Configured: l.Configured, Transport: l.Carrier,
		Since: l.Since, RoundTrip: l.RoundTrip, Rate: l.Stats.Rate.Load(), NetRate: l.Stats.NetRate.Load(), Standing: standingOf(l.Standing),
		CodewordsLost: l.Stats.CodewordsLost.Load(), CodewordsSent: l.Stats.CodewordsSent.Load(), CodewordsReceived: l.Stats.CodewordsReceived.Load(),
		BytesSent: l.Stats.BytesSent.Load(), BytesReceived: l.Stats.BytesReceived.Load(),
		MaxTransactionSize: min(l.MaxTransactionSize, n.env.Policy.MaxTransactionSize),
	}
	if link.CodewordsSent > 0 {
		link.Loss = min(1, float64(link.CodewordsLost)/float64(link.CodewordsSent))
	}
	return link
}

func standingOf(s membership.Standing) Standing {
	return Standing{ID: s.ID, Step: s.Step.String(), Strikes: s.Strikes, Reason: s.Reason, Until: s.Until}
}
