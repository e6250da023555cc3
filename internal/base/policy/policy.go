// Package policy holds the protocol's parameters. The two profiles are two
// values of one type, read by the same code.
package policy

import (
	"fmt"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
)

// Policy is one node's protocol parameters.
type Policy struct {
	// Profile is "default" or "paper". It, Network and FragmentSize must be
	// the same at both ends of a link.
	Profile            string
	Network            string
	FragmentSize       int
	MaxTransactionSize int

	// Sweep paces each link by arrivals and builds a codeword from the
	// fragments picked since the last one. Without it, a link sends windowed
	// LT codewords at so many a second.
	Sweep bool
	// CodingWindow is the paper's k. Sweeping does not use it.
	CodingWindow int
	// Namings is how many of a node's peers should name each fragment to it.
	Namings float64
	// FlushAfter is the longest that a sweeping link sits on a picked fragment.
	FlushAfter time.Duration
	// BatchInterval is how long fragments gather before the encoders get them.
	BatchInterval time.Duration
	// UncodedFirstHop sends a node's own fragments uncoded to every peer.
	UncodedFirstHop bool
	// RelayWhole holds fragments until their transaction is complete. A
	// validator implies it.
	RelayWhole bool
	// OfferAbove is the most fragments that are coded for a transaction that
	// was held. A longer one is offered by its key, if the profile reconciles.
	OfferAbove int
	// A transaction of over ChunkAbove bytes travels in chunks, if the profile reconciles.
	// Its origin sends it unasked to its ChunkPushes nearest peers.
	ChunkAbove, ChunkPushes int
	// A link is first asked for ChunkWindow chunks at once, and for more while they come within
	// ChunkDelay of a round trip. It has stalled after two round trips and ChunkPatience.
	ChunkWindow               int
	ChunkDelay, ChunkPatience time.Duration
	// RelayLate relays a fragment although its codeword had timed out.
	RelayLate bool

	// Routing pushes each origin's fragments down its fastest tree, and leaves
	// codewords only what that misses. It needs Sweep and Reconcile.
	Routing bool
	// While its routes work, a node's peers together name each routed fragment
	// NetNamings times, and send NetPayloads codewords for it. Their controllers aim at PayloadsPerNeed
	// codewords for each fragment that it misses, and each further codeword brings NamingsPerNeed names.
	NetNamings, NetPayloads, NamingsPerNeed, PayloadsPerNeed float64
	// RideWait is how long a thin net may wait for a datagram of pushes to ride in.
	RideWait time.Duration
	// NamePatience is how long a named fragment may still come by its route.
	NamePatience time.Duration
	// A parent is kept if its copy of a beacon comes within Loyalty of the first.
	Loyalty time.Duration
	// A node that averages over FairFanout children passes beacons on after
	// Modesty, so that children with a near choice take it.
	FairFanout float64
	Modesty    time.Duration
	// BeaconBytes is how much an origin sends between two beacons.
	BeaconBytes int
	// Roots is how many trees a network keeps, at least, for origins that have none of their own.
	Roots int
	// PushInterval is how long pushed fragments and beacons gather.
	PushInterval time.Duration
	// Private hides which transactions are the node's own.
	Private bool
	// StemEnd is the chance that a private transaction is broadcast at each hop.
	StemEnd float64
	// LabelLife, if not zero, is after how many transactions an origin starts
	// afresh, as if it were another.
	LabelLife int

	// SendPatience is how long a transaction may wait for a full link before
	// only its key does.
	SendPatience time.Duration
	// Thinning is the share of its redundancy that a link gives up at full pressure.
	Thinning float64
	// A link asks its peer to move routes off it once its waits come to a pressure
	// of ShedAt. It gets none back for FullFor.
	ShedAt  float64
	FullFor time.Duration
	// Where pushes ask for over TollFrom of the uplink, beacons are held back,
	// by Toll for a whole uplink more, so that routes form around the node.
	TollFrom float64
	Toll     time.Duration
	// Pushes that fill the uplink gather for up to Gather more intervals, which saves headers.
	Gather float64
	// Redundancy begins to give way once StrainFrom of the uplink is used.
	StrainFrom float64
	// While both wait, what peers have asked for gets one byte for every RelayedShare
	// that are relayed, and one more for every RelayedShareAbove if it outranks those and the bar.
	RelayedShare, RelayedShareAbove int
	// UplinkDelay is the queue, on most links at once, that shows the uplink to be full.
	UplinkDelay time.Duration

	// DecodingTimeout, TargetLoss and Step are the paper's τ, γ and α.
	DecodingTimeout  time.Duration
	TargetLoss, Step float64
	// The controller's first rate, floor and ceiling: codewords a picked
	// fragment when sweeping, otherwise codewords a second.
	InitialRate, MinRate, MaxRate float64

	// PeelingWindow and PeelingAge bound the fragments kept for peeling.
	// A window of 100,000 keeps accidental collisions to 0.002% per identifier.
	PeelingWindow int
	PeelingAge    time.Duration
	// RepairAfter is how long a codeword is stuck before its sender is asked
	// for a fragment. Zero turns repair off.
	RepairAfter time.Duration

	// Reconcile turns on reconciliation, and with it confirmation by peers.
	Reconcile bool
	// Retention and RetentionBytes bound the transactions kept for peers that
	// lack them. A transaction is recognised for twice as long.
	Retention      time.Duration
	RetentionBytes int
	// KeepUntilEvicted keeps a transaction past the Retention, for peers that do the same.
	KeepUntilEvicted bool
	// KeepAges has an own transaction age from its publication even while no peer has accepted it.
	// It may then expire unsent. That suits a host which, like gossipsub, must not send stale messages.
	KeepAges bool
	// OutboxBytes bounds a node's own unconfirmed transactions, each counted
	// as its size and OutboxOverhead.
	OutboxBytes int
	// MaxUpload caps all links together, in bits per second. Zero is no cap.
	MaxUpload int
	// ValidatorConcurrency is how many validator calls may run at once.
	ValidatorConcurrency int
	// ValidatorTimeout is how long a call may take before it counts as Later.
	ValidatorTimeout time.Duration
	// LaterAge is how long a transaction may wait after its first Later. Zero
	// means the Retention.
	LaterAge time.Duration

	// Bounds is nil but in the fault campaign.
	Bounds *bound.Set
}

// Limits that no configuration moves.
const (
	// Version is the wire protocol's version.
	Version = 1
	// MinFragmentSize is the least FragmentSize.
	MinFragmentSize = 64
	// MaxFragmentSize is the greatest: a codeword states its payload's length in one byte.
	MaxFragmentSize = 255
	// MaxDegree is the most fragments in one codeword: it then fits a datagram.
	MaxDegree = 200
	// MaxNetworkName bounds the length of Network.
	MaxNetworkName = 64
	// LargestTransaction bounds MaxTransactionSize.
	LargestTransaction = 8 << 20
	// OutboxOverhead is charged against OutboxBytes for each transaction.
	OutboxOverhead = 64
	// QuietPeelingWindow fragments stay in the peeling window whatever their
	// age: on a quiet network a coding window holds old fragments.
	QuietPeelingWindow = 2048
	// UnfinishedRelays bounds the fragments that a node has relayed, within
	// about UnfinishedMemory, without seeing their transactions complete. Past
	// it, the node relays only whole transactions.
	UnfinishedRelays = 4096
	// UnfinishedMemory is how long such a fragment counts.
	UnfinishedMemory = 30 * time.Second
	// Routes bounds the labels that a node knows.
	Routes = 8192
	// FewSenders is the most links that a node can hear from and still have none
	// to make up for another.
	FewSenders = 2
	// MaxOfferKeys bounds the keys in one Offer.
	MaxOfferKeys = 256
	// MaxParentNames bounds the names in one ParentRequest.
	MaxParentNames = 256
	// MaxFetches bounds the fetches outstanding on a link.
	MaxFetches = 8
	// MaxFetchKeys bounds the keys in one.
	MaxFetchKeys = 8192
	// MaxChunkAsks bounds the chunks that a link is asked for at once.
	MaxChunkAsks = 64
	// QuestionInterval is the least time for which questions, and acknowledgements, gather on a link that has just sent some.
	QuestionInterval = 20 * time.Millisecond
	// YoungQuestion is the longest time since a submission that a question need not state.
	YoungQuestion = 100 * time.Millisecond
	// OwnWindowTime is how long the own transactions that wait on a link should take to leave.
	OwnWindowTime = 100 * time.Millisecond
	// RetryAfter is how long a node waits after a peer has refused a request.
	RetryAfter = 2 * time.Second
	// PostponedOverhead is charged against LinkWaitingBytes for each transaction.
	PostponedOverhead = 512
	// LinkWindow bounds the bytes that a link has been handed and has not taken.
	LinkWindow = 96 << 10
	// PacketOverhead is about what QUIC, UDP and IP add to a packet.
	PacketOverhead = 60
	// GatheringLags times its lag is how long a node that is short of CPU gathers what it
	// sends, since a full packet costs little more than an empty one.
	GatheringLags = 16
	// HopLags times its lag is what such a node allows for each hop of a transaction or an answer.
	HopLags = 32
	// MinUpload is the lowest MaxUpload: keep-alives and acknowledgements need room.
	MinUpload = 64_000
	// MinRetention is the shortest Retention: reconciliation must get round
	// to every link within it.
	MinRetention = 5 * time.Second
	// MaxRetention is the longest.
	MaxRetention = 24 * time.Hour
)

// Default returns the profile that delivers every transaction.
func Default() Policy {
	p := common()
	p.Profile = "default"
	p.Sweep, p.Namings, p.FlushAfter = true, 7, 150*time.Millisecond
	p.UncodedFirstHop, p.RelayLate = true, true
	p.OfferAbove, p.StemEnd = 4, 0.3
	p.ChunkAbove, p.ChunkPushes, p.ChunkWindow = 32<<10, 3, 9
	p.ChunkDelay, p.ChunkPatience = 40*time.Millisecond, 150*time.Millisecond
	p.DecodingTimeout, p.TargetLoss, p.Step = 50*time.Millisecond, 0.13, 0.02
	p.InitialRate, p.MinRate, p.MaxRate = 0.22, 1.0/48, 1
	p.RepairAfter = 100 * time.Millisecond
	p.Reconcile = true
	p.Routing, p.PushInterval, p.Roots = true, 8*time.Millisecond, 128
	p.NetNamings, p.NetPayloads, p.NamingsPerNeed, p.PayloadsPerNeed = 2, 0.02, 4, 4
	p.RideWait, p.NamePatience = 60*time.Millisecond, 5*time.Millisecond
	p.Loyalty, p.FairFanout, p.Modesty, p.BeaconBytes = 6*time.Millisecond, 4.5, 20*time.Millisecond, 16<<10
	return p
}

// Paper returns the protocol as its authors published it.
func Paper() Policy {
	p := common()
	p.Profile = "paper"
	p.DecodingTimeout, p.TargetLoss, p.Step = 500*time.Millisecond, 0.02, 0.1
	p.InitialRate, p.MinRate, p.MaxRate = 100, 2, 20_000
	// Its latency is hundreds of milliseconds, so fuller datagrams cost little.
	p.BatchInterval, p.PeelingAge = 25*time.Millisecond, 5*time.Second
	return p
}

// Named returns the profile of that name.
func Named(profile string) (Policy, error) {
	switch profile {
	case "default":
		return Default(), nil
	case "paper":
		return Paper(), nil
	}
	return Policy{}, fmt.Errorf("profile %q is not known: use default or paper", profile)
}

func common() Policy {
	return Policy{
		Network:              "strokkur",
		FragmentSize:         230,
		MaxTransactionSize:   1 << 20,
		CodingWindow:         50,
		BatchInterval:        10 * time.Millisecond,
		SendPatience:         150 * time.Millisecond,
		Thinning:             0.85,
		ShedAt:               0.3,
		FullFor:              3 * time.Second,
		TollFrom:             0.5,
		Toll:                 400 * time.Millisecond,
		Gather:               4,
		StrainFrom:           0.7,
		RelayedShare:         8,
		RelayedShareAbove:    1,
		UplinkDelay:          25 * time.Millisecond,
		PeelingWindow:        100_000,
		PeelingAge:           3 * time.Second,
		Retention:            150 * time.Second,
		RetentionBytes:       192 << 20,
		OutboxBytes:          64 << 20,
		ValidatorConcurrency: 16,
		ValidatorTimeout:     30 * time.Second,
	}
}

// Chunked reports whether a transaction of a size travels in chunks.
func (p *Policy) Chunked(size int) bool { return p.Reconcile && size > p.ChunkAbove }

// MaxMessage bounds one message on a link's stream.
func (p Policy) MaxMessage() int { return MaxMessage(p.MaxTransactionSize) }

// MaxMessage is that bound for a node with the given largest transaction.
func MaxMessage(largest int) int { return max(largest, 1<<20) + 1024 }

// OnWire is about what so many bytes take with the headers of their packets.
func OnWire(bytes int) int {
	const payload = 1100
	return bytes + (bytes+payload-1)/payload*PacketOverhead
}

// LinkReassemblyBytes bounds the fragments that one link may have waiting for
// the rest of their transactions.
func (p *Policy) LinkReassemblyBytes() int { return p.roomFor(bound.UnjoinedBytes) }

// LinkChunkBytes bounds the chunks that one link may have brought of unfinished transactions.
func (p *Policy) LinkChunkBytes() int { return p.roomFor(bound.ChunkBytes) }

// LinkValidationBytes bounds the transactions that one link may have waiting
// for the validator.
func (p *Policy) LinkValidationBytes() int { return p.roomFor(bound.UnjudgedBytes) }

// LinkWaitingBytes bounds the transactions from one link that wait to be judged again.
func (p *Policy) LinkWaitingBytes() int { return p.roomFor(bound.PostponedBytes) }

// roomFor stretches a bound on bytes to hold four of the largest transactions.
func (p *Policy) roomFor(b bound.Bound) int { return max(p.Bounds.Of(b), 4*p.MaxTransactionSize) }

// YoungUntil is the greatest age that need not travel with a transaction. Datagrams carry none.
func (p *Policy) YoungUntil() time.Duration { return min(2*time.Second, p.Retention/8) }

// LinkRetention is the shorter of a peer's retention and the node's own. Their rounds list nothing older.
func (p *Policy) LinkRetention(stated time.Duration) time.Duration {
	if stated == 0 {
		return p.Retention // The first release states none.
	}
	return min(max(stated, MinRetention), p.Retention)
}

// RoundCycle is the time within which a link with a retention has a round of reconciliation.
func RoundCycle(retention time.Duration) time.Duration { return min(20*time.Second, retention/4) }

// PassedOnUntil is the greatest age at which a transaction is taken from a
// peer. The margin below twice the retention is what keeps delivery to once.
func PassedOnUntil(retention time.Duration) time.Duration { return retention + retention/4 }
