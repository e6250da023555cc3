package codedsub

import (
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/peer"
)

// defences are those that the host gave gossipsub. They are only for functions
// that run in its loop.
type defences struct {
	blacklist       pubsub.Blacklist
	filter          pubsub.PeerFilter
	subscriptions   pubsub.SubscriptionFilter        // nil for none
	inspector       func(peer.ID, *pubsub.RPC) error // nil for none
	scores          scorer                           // nil for none
	direct          *map[peer.ID]struct{}            // gossipsub may replace the map
	gossipThreshold float64                          // the least score of a peer whose requests are answered
}

type scorer interface {
	Score(peer.ID) float64
	DuplicateMessage(*pubsub.Message)
}

func defencesOf(r *privateReader) defences {
	d := defences{
		blacklist:       read[pubsub.Blacklist](r, "blacklist"),
		filter:          read[pubsub.PeerFilter](r, "peerFilter"),
		subscriptions:   read[pubsub.SubscriptionFilter](r, "subFilter"),
		inspector:       read[func(peer.ID, *pubsub.RPC) error](r, "appSpecificRpcInspector"),
		direct:          locate[map[peer.ID]struct{}](r, "rt", "direct"),
		gossipThreshold: read[float64](r, "rt", "gossipThreshold"),
	}
	if r.isSet("rt", "score") {
		d.scores = read[scorer](r, "rt", "score")
	}
	return d
}

func (d *defences) isDirect(id peer.ID) bool {
	_, direct := (*d.direct)[id]
	return direct
}

// admits reports whether a peer may have a link. It needs what a peer in the
// mesh needs. Any other is left to gossipsub, which has finer thresholds.
func (d *defences) admits(id peer.ID, topic string) bool {
	if d.blacklist.Contains(id) || !d.filter(id, topic) {
		return false
	}
	if d.subscriptions != nil {
		kept, err := d.subscriptions.FilterIncomingSubscriptions(id, []*pb.RPC_SubOpts{{Topicid: &topic, Subscribe: new(true)}})
		if err != nil || len(kept) == 0 {
			return false
		}
	}
	return d.scores == nil || d.isDirect(id) || d.scores.Score(id) >= 0
}

// inspect shows the host's inspector a message as the RPC that would have brought it.
func (d *defences) inspect(m *pubsub.Message) bool {
	if d.inspector == nil {
		return true
	}
	rpc := &pubsub.RPC{RPC: pb.RPC{Publish: []*pb.Message{m.Message}}}
	*locate[peer.ID](readerOf(rpc), "from") = m.ReceivedFrom
	return d.inspector(m.ReceivedFrom, rpc) == nil
}

// screening is what the defences say of a message, before it is validated.
type screening uint8

const (
	senderRefused screening = iota // another peer may bring the same message
	authorRefused
	passed
)

// screen does for a message from a link what gossipsub does for one of its own. It
// skips the sender's score and blacklisting, if the sender has passed since the message came.
func (b *bridge) screen(m *pubsub.Message, senderPassed bool) (result screening) {
	b.call(func() {
		switch d := &b.defences; {
		case !d.inspect(m):
			result = senderRefused
		case !senderPassed && b.router.AcceptFrom(m.ReceivedFrom) != pubsub.AcceptAll:
			result = senderRefused
		case !senderPassed && d.blacklist.Contains(m.ReceivedFrom):
			b.tracer.RejectMessage(m, pubsub.RejectBlacklstedPeer)
			result = senderRefused
		case d.blacklist.Contains(m.GetFrom()):
			b.tracer.RejectMessage(m, pubsub.RejectBlacklistedSource)
			result = authorRefused
		default:
			result = passed
		}
	})
	return result
}

// takesFrom reports whether gossipsub would take a peer's messages. It runs in the loop.
func (b *bridge) takesFrom(id peer.ID) bool {
	return b.router.AcceptFrom(id) == pubsub.AcceptAll && !b.defences.blacklist.Contains(id)
}

// answers reports whether gossipsub would answer a peer's request in a topic. It runs in the loop.
func (b *bridge) answers(id peer.ID, topic string) bool {
	d := &b.defences
	scoresEnough := d.scores == nil || d.scores.Score(id) >= d.gossipThreshold
	return scoresEnough && d.filter(id, topic) && !d.blacklist.Contains(id)
}

// hears is takesFrom for other goroutines.
func (b *bridge) hears(id peer.ID) (heard bool) {
	b.call(func() { heard = b.takesFrom(id) })
	return heard
}

func (b *bridge) admits(id peer.ID, topic string) (admitted bool) {
	b.call(func() { admitted = b.defences.admits(id, topic) })
	return admitted
}

func (b *bridge) blacklisted(id peer.ID) (listed bool) {
	b.call(func() { listed = b.defences.blacklist.Contains(id) })
	return listed
}

// sift returns those of a topic's peers that may have links, and those of them that are direct.
func (b *bridge) sift(topic string, peers peerSet) (admitted, direct peerSet) {
	admitted, direct = peerSet{}, peerSet{}
	b.call(func() {
		for id := range peers {
			if b.defences.admits(id, topic) {
				admitted[id] = true
			}
			if admitted[id] && b.defences.isDirect(id) {
				direct[id] = true
			}
		}
	})
	return admitted, direct
}

// creditMesh counts a message as delivered by the excused peers in the mesh.
// Scores punish a mesh peer that delivers too little. But a linked one sends no
// copies, and any other has no chance against a link. It runs in gossipsub's loop.
func (b *bridge) creditMesh(m *pubsub.Message, excused func(peer.ID) bool) {
	if b.defences.scores == nil || m.ReceivedFrom == b.self {
		return
	}
	for id := range b.mesh[m.GetTopic()] {
		if id != m.ReceivedFrom && excused(id) {
			b.defences.scores.DuplicateMessage(&pubsub.Message{Message: m.Message, ID: m.ID, ReceivedFrom: id})
		}
	}
}
