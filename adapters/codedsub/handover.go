package codedsub

import (
	"slices"
	"strings"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/peer"
)

// A link can end with messages still to bring, where gossipsub's queue would have gone on sending.
// Neither end knows which. So each names the last that it was to carry, and the other requests
// those that it has not seen. This handover is an IHAVE whose topic is the link's protocol.
// Gossipsub would take an ordinary one for a promise, which a slow connection cannot keep in time.

// maxHandover bounds a handover's messages. Gossipsub's queue for the peer would have held no more.
const maxHandover = gossipQueue

// handOver is for a peer whose link has ended.
func (p *presence) handOver(to peer.ID) {
	t, bridge := p.topic, p.topic.pubsub.bridge
	ids := t.pubsub.answers.offer(t.name, to, p.senders.get(to).link.since)
	if len(ids) == 0 {
		return
	}
	handover := &pb.ControlIHave{TopicID: new(string(t.protocol)), MessageIDs: ids}
	bridge.post(func() {
		if bridge.defences.filter(to, t.name) {
			bridge.router.SendControl(to, &pb.ControlMessage{Ihave: []*pb.ControlIHave{handover}})
		}
	})
}

// takeHandovers removes them from an RPC, since the host's inspector would not know their topics. It runs in the loop.
func (p *PubSub) takeHandovers(from peer.ID, rpc *pubsub.RPC) {
	control := rpc.GetControl()
	if len(control.GetIhave()) == 0 {
		return
	}
	control.Ihave = slices.DeleteFunc(control.Ihave, func(offer *pb.ControlIHave) bool {
		if !strings.HasPrefix(offer.GetTopicID(), linkProtocols) {
			return false
		}
		for _, here := range p.allStays() {
			if string(here.topic.protocol) == offer.GetTopicID() {
				here.takeHandover(from, offer.GetMessageIDs())
			}
		}
		return true
	})
}

// takeHandover runs in the loop.
func (p *presence) takeHandover(from peer.ID, ids []string) {
	shared := p.topic.pubsub
	if !shared.bridge.takesFrom(from) || !shared.bridge.defences.filter(from, p.topic.name) {
		return
	}
	// What came while the host was away is unseen too. It may be stale, and its sender would be blamed.
	unheard := p.unheard.Load()
	if !p.relaying() || unheard != nil && time.Since(*unheard) < shared.settings.retention() {
		return
	}
	due := time.Now().Add(requestDelay)
	for _, id := range ids[:p.senders.spendHandover(from, len(ids))] {
		p.requests.add(wanted{id: id, holder: from, due: due})
	}
}
