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
// It would also ask and answer in random order, so both ends do that themselves.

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
	for _, offer := range control.Ihave {
		offer.MessageIDs = slices.DeleteFunc(offer.MessageIDs, func(id string) bool { return p.awaitsHandover(from, id) })
	}
}

// awaitsHandover reports whether a peer's handover has named a message, for as long as
// its gossipsub may offer that too. It runs in the loop.
func (p *PubSub) awaitsHandover(from peer.ID, id string) bool {
	named, found := p.answers.awaited.Peek(p.awaitedKey(from, id))
	return found && time.Since(named) < p.bridge.memory
}

func (p *PubSub) awaitedKey(from peer.ID, id string) key { return p.ledger.keyOf(string(from), id) }

// takeHandover runs in the loop.
func (p *presence) takeHandover(from peer.ID, ids []string) {
	shared := p.topic.pubsub
	if !shared.bridge.takesFrom(from) || !shared.bridge.defences.filter(from, p.topic.name) {
		return
	}
	// What came while the host was away is unseen too. It may be stale, and its sender would be blamed.
	now, unheard := time.Now(), p.unheard.Load()
	if !p.listensAt(now) || unheard != nil && time.Since(*unheard) < shared.settings.retention() {
		return
	}
	// They are due at once, since the peer's newer messages overtake them until it is asked.
	for _, id := range ids[:p.senders.spendHandover(from, len(ids))] {
		p.requests.add(wanted{id: id, holder: from, due: now})
		shared.answers.awaited.Add(shared.awaitedKey(from, id), now)
	}
}

// answerHandover sends the messages that a handover has named to a peer, in the order of its
// request. It returns the request's other IDs. It runs in the loop.
func (p *PubSub) answerHandover(to peer.ID, ids []string) (others []string) {
	var messages []*pb.Message
	for _, id := range ids {
		m := p.answers.takeOffer(p.answerKey(id), to)
		if m == nil {
			others = append(others, id)
		} else if p.bridge.answers(to, m.GetTopic()) {
			messages = append(messages, m.Message)
		}
	}
	for answer := range perAnswer(messages, sizeInRPC, p.settings.messages.maxSize) {
		p.bridge.router.SendControl(to, &pb.ControlMessage{}, answer...)
	}
	return others
}
