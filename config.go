package strokkur

import (
	"context"
	"crypto/ed25519"
	"log/slog"
	"net"
	"net/netip"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/peers/membership"
	"github.com/strokkur/strokkur/transport"
)

// defaultSubscriberBytes holds a second of deliveries at the highest rates.
const defaultSubscriberBytes = 32 << 20

// Config describes a node. Start from [DefaultConfig] or [PaperConfig]: a
// number left at zero is an error, unless its comment gives zero a meaning.
type Config struct {
	// Listen is the UDP HOST:PORT on which the node accepts links, and from
	// which it dials. An empty host means every interface, IPv4 and IPv6, and
	// port 0 any free port. A node on a loopback address reaches only its own
	// machine. A path must carry UDP payloads of 1,200 bytes.
	Listen string
	// DisableTCP keeps the node to UDP. Otherwise it also listens on the TCP port
	// of the same number, if that is free, and dials TCP when UDP does not answer.
	//
	// A dial tries TCP too if QUIC's handshake fails or takes 1 s, and QUIC is tried
	// again after 2 s, doubling to 30 s. If UDP stops under a link, the link moves to
	// TCP within 5 s. QUIC then rests for 20 s, quadrupling with each failure to 30 min.
	DisableTCP bool
	// DataDir keeps the node's identity, its unconfirmed transactions, its
	// bans and its address book across restarts. It is made if it is missing.
	// Without one, the node has a new identity at each start and keeps nothing.
	//
	// An unconfirmed transaction is stored with its priority and the 64-bit FNV-1a
	// hashes of its names. If it is submitted again meanwhile, a restart may bring
	// back those of its first submission.
	//
	// An earlier release can open the directory, but what it does not know may be
	// missing afterwards. A transaction then has priority 0, or does not raise its
	// parents, and a lost peer is dialled only when the node is short of links.
	DataDir string
	// Key, if set, is the node's identity, for a host that keeps its own keys.
	// It is never written to DataDir.
	Key ed25519.PrivateKey

	// Peers are nodes to stay linked to, each written [ID@]HOST:PORT. They are
	// redialled for ever, at least every 3 s, and a name is resolved afresh each
	// time. With ID@, the peer must prove that identity.
	Peers []string
	// Discovery lets the node learn addresses from its peers, tell them of
	// others, and dial until it has Degree links. Without it, the node dials
	// only Peers.
	//
	// Each side of a partition may find enough links of its own. So that the sides
	// meet again, a node with enough links still dials one lost peer every 10 s,
	// even after a restart. A peer is lost if its link broke, or if its address once
	// worked and now fails. After 30 failures in a row, an address is tried last,
	// and at most every 5 minutes. One that has worked leaves the address book only
	// to make room for another that works.
	Discovery bool
	// Seeds are asked for addresses when the node knows too few. They are
	// written like Peers, and need Discovery. A node with enough links still asks
	// each about once an hour, and dials one address that it names. Seeds that do
	// not answer are tried again, one every 2 minutes.
	Seeds []string
	// Advertise, with Discovery, is the HOST:PORT at which other nodes are to
	// dial this one, where that is not where its packets come from: behind port
	// forwarding, or in a container. ":PORT" changes only the port. A name is
	// resolved once, by New.
	Advertise string
	// Degree is how many links Discovery aims for. The node dials at least half
	// of them itself. It closes links that it dialled above 1⅛ times the Degree,
	// and others above 1½ times.
	Degree int
	// MaxLinks bounds the node's links, and MaxLinksPerAddress those that one
	// IP address may open. Room is kept for outbound links and for Peers.
	MaxLinks, MaxLinksPerAddress int
	// Allow, unless it is empty, lists the only identities that may link.
	Allow []ID
	// BanDuration is how long a peer that keeps misbehaving is kept out.
	BanDuration time.Duration

	// Network names the network, so that two chains never mix their
	// transactions. It, Profile and FragmentSize must be the same at both ends
	// of a link.
	Network string
	// Profile is "default", or "paper" for the protocol as it was published,
	// which loses some transactions.
	Profile string
	// FragmentSize is the most bytes in a fragment, from 64 to 255.
	FragmentSize int
	// MaxTransactionSize is the largest transaction in bytes, at most 8 MiB.
	// A link carries transactions up to the smaller of its two ends' limits.
	MaxTransactionSize int

	// Retention is how long a transaction is kept for peers that lack it, and
	// so the longest partition that heals without loss. RetentionBytes bounds
	// what is kept; the oldest go first, but for those that outrank the rest.
	Retention      time.Duration
	RetentionBytes int
	// KeepUntilEvicted keeps each accepted transaction until the host calls Evict or Included, so
	// that peers with the same setting get it at any age. Other peers get it within the Retention.
	// Past RetentionBytes, the lowest priority goes first. The paper profile cannot do this.
	KeepUntilEvicted bool
	// OutboxBytes bounds the node's own transactions that peers have not yet
	// confirmed, each counted as its size and 64 bytes. At the bound, Submit
	// waits, unless its priority is higher: that may overfill the outbox by an
	// eighth, and one transaction, while the lowest are given up.
	OutboxBytes int
	// MaxUpload caps what the node sends over all its links, in bits per second,
	// packet headers included. Zero is no cap. Either way, the node sends less if
	// it finds its uplink full. TCP's retransmissions count only on Linux.
	MaxUpload int
	// Private hides which transactions are the node's own, at some cost in
	// latency. Each first passes from peer to peer, and another node broadcasts it.
	Private bool
	// UncodedFirstHop sends the node's own transactions uncoded to every peer.
	// That saves time, but shows its peers where a transaction began.
	UncodedFirstHop bool
	// DisableRouting keeps the node out of routing, so that it sends and asks for
	// codewords alone. With routing, a label lets every node tell which
	// transactions share an origin. A node without UncodedFirstHop routes
	// others' transactions, and puts no label on its own.
	DisableRouting bool
	// InitialRate is how many codewords a second a new link sends in the paper
	// profile, whose controller moves slowly from there. The default profile
	// follows arrivals, and does not use it.
	InitialRate float64

	// Validator, if set, judges each transaction before it is delivered or
	// relayed, and each one given to Submit.
	Validator Validator
	// ValidatorConcurrency bounds the Validator calls that run at once for
	// transactions from the network. Submit calls it on the caller's goroutine.
	// An origin that mostly gets Later has its new transactions judged one at a
	// time, and the guests of one shared tree count as one origin.
	ValidatorConcurrency int
	// ValidatorTimeout is how long a Validator call may take before it counts
	// as Later. Zero means 30 seconds.
	ValidatorTimeout time.Duration
	// LaterAge is how long a transaction is tried again after its first Later,
	// before it counts as ignored. Zero means the Retention. One that finds no room
	// to wait has little more than the Retention, however long this is. With
	// KeepUntilEvicted, one that has waited this long is pulled again later.
	LaterAge time.Duration
	// OnAbandoned, if set, is told of each submitted transaction that the node
	// gives up. It is called on one goroutine, in order. These are the causes:
	//
	//   - Peers have refused it for four retention periods, or for one if the node's
	//     own Validator no longer accepts it.
	//   - Two peers, or the only one, have refused it for 3 s, and the outbox is
	//     three quarters full.
	//   - A higher priority needs its room in the outbox.
	//   - Only higher priorities have been able to leave for a retention period.
	//   - It is private, and has not come back from its stems.
	//   - The host evicts it before any peer has accepted it.
	//
	// Until then, peers that refuse it are asked again, with a back-off from 0.5 s
	// to 32 s. A peer whose size limit is too small counts as refusing.
	OnAbandoned func(tx []byte, why error)

	// SubscriberBytes bounds the deliveries that are retained for subscribers,
	// each counted as its size and 64 bytes. Past it, the oldest are dropped,
	// and a subscriber that had not read them is told.
	SubscriberBytes int
	// SubscribeAtStart opens the first Subscription before any link, so that
	// it misses nothing that arrives between New and the first Subscribe.
	SubscribeAtStart bool

	// ActorSystem, if set, is the host's own, in which the node's actors run.
	// Close stops those actors and leaves the system running.
	ActorSystem *actor.ActorSystem
	// DeliverTo, if set, is an actor of ActorSystem that is sent a
	// *messages.Delivery for each batch of transactions from the network. It
	// must not change their bytes. If its mailbox blocks, up to 64 MiB wait,
	// and the rest count as Missed.
	DeliverTo *actor.PID

	// Logger takes the node's log, which never holds a transaction's bytes.
	// Nil logs nothing. Lines are written on another goroutine; while 4,096
	// wait, more are dropped and counted.
	Logger hclog.Logger
	// Slog is Logger for a host that uses log/slog. Set at most one of the two.
	// The trace level is four below [slog.LevelDebug].
	Slog *slog.Logger
	// PacketConn, if set, is used in place of a socket on Listen, and the
	// node does without TCP. Close closes it.
	PacketConn net.PacketConn
	// Transport, if set, is called once by New for a transport to use in place of
	// QUIC and TCP. Its links must carry messages of maxMessage bytes. It gives
	// the node its identity, and counts no wire bytes. Close closes it.
	// Package transport/stream makes a link of any byte stream.
	Transport func(maxMessage int) (transport.Transport, error)

	// resolve stands in for the system's resolver in tests.
	resolve func(ctx context.Context, host string) ([]netip.Addr, error)
}

// DefaultConfig returns the profile that delivers every transaction, on a free
// port of every interface, with no peers and no data directory.
func DefaultConfig() Config { return configOf(policy.Default()) }

// PaperConfig is like [DefaultConfig], with the protocol as it was published.
// It is for comparison: it loses some transactions for good.
func PaperConfig() Config { return configOf(policy.Paper()) }

func configOf(p policy.Policy) Config {
	return Config{
		Listen:               ":0",
		Degree:               membership.DefaultDegree,
		MaxLinks:             membership.DefaultMaxLinks,
		MaxLinksPerAddress:   membership.DefaultMaxLinksPerAddress,
		BanDuration:          membership.DefaultBanDuration,
		Network:              p.Network,
		Profile:              p.Profile,
		FragmentSize:         p.FragmentSize,
		MaxTransactionSize:   p.MaxTransactionSize,
		Retention:            p.Retention,
		RetentionBytes:       p.RetentionBytes,
		OutboxBytes:          p.OutboxBytes,
		UncodedFirstHop:      p.UncodedFirstHop,
		InitialRate:          policy.Paper().InitialRate,
		ValidatorConcurrency: p.ValidatorConcurrency,
		SubscriberBytes:      defaultSubscriberBytes,
	}
}
