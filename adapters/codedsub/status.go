package codedsub

import (
	"strings"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/strokkur/strokkur"
)

// Status describes the topic's node. It is zero while the host is not in the
// topic. Each Name is a peer ID, and so is the Target of a peer that is down.
func (t *Topic) Status() strokkur.Status {
	here := t.stay()
	if here == nil || !t.joined() {
		return strokkur.Status{}
	}
	s := here.node.Status()
	rejected := min(here.rejected.Load(), s.Ignored) // The node may not have counted the last yet.
	s.Rejected += rejected
	s.Ignored -= rejected
	for i, down := range s.Down {
		_, address, _ := strings.Cut(down.Target, "@")
		s.Down[i].Target = t.names.peerAt(address).String()
	}
	for i, link := range s.Links {
		s.Links[i].Name = t.names.peerOf(link.ID).String()
		s.Links[i].Standing.Name = s.Links[i].Name
	}
	for i, standing := range s.Standings {
		s.Standings[i].Name = t.names.peerOf(standing.ID).String()
	}
	for i, ban := range s.Bans {
		s.Bans[i].Name = t.names.peerOf(ban.ID).String()
	}
	return s
}

// PeerStatus is what a topic knows of one peer.
type PeerStatus struct {
	// Moved says that the peer runs codedsub in this topic.
	Moved bool
	// Link is nil while gossipsub serves the peer.
	Link *strokkur.Link
	// Standing records the peer's breaches of the link protocol. It is zero if there are none.
	Standing strokkur.Standing
}

// PeerStatus describes the peers in the topic, and any that have broken the link protocol of late.
func (t *Topic) PeerStatus() map[peer.ID]PeerStatus {
	peers := map[peer.ID]PeerStatus{}
	for _, id := range t.ListPeers() {
		peers[id] = PeerStatus{Moved: t.roster.shows(id, moved)}
	}
	s := t.Status()
	for _, link := range s.Links {
		peers[t.names.peerOf(link.ID)] = PeerStatus{Moved: true, Link: &link}
	}
	for _, standing := range s.Standings {
		id := t.names.peerOf(standing.ID)
		known := peers[id]
		known.Standing = standing
		peers[id] = known
	}
	return peers
}
