package engine

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/peers/membership"
	"github.com/strokkur/strokkur/transport"
)

// AddPeer configures a peer. It calls done, if that is not nil, when the peer
// is linked or a dial has failed; the peer is redialled for ever either way.
func (n *Node) AddPeer(peer membership.Target, done func(transport.ID, error)) {
	if done == nil {
		n.KeepPeer(peer, nil)
		return
	}
	add := &mail.AddPeer{Target: mailOf(peer), AwaitLink: true}
	n.supervisor.Command(&mail.Command{Kind: &mail.Command_AddPeer{AddPeer: add}}, func(err error) {
		done(n.supervisor.View().LinkedAs(peer), err)
	})
}

// KeepPeer is like AddPeer, but calls done as soon as the peer is configured.
func (n *Node) KeepPeer(peer membership.Target, done func(error)) {
	add := &mail.AddPeer{Target: mailOf(peer)}
	n.supervisor.Command(&mail.Command{Kind: &mail.Command_AddPeer{AddPeer: add}}, done)
}

// RemovePeer forgets a configured peer and closes its link.
func (n *Node) RemovePeer(idOrAddress string, done func(error)) {
	remove := &mail.RemovePeer{IdOrAddress: idOrAddress}
	n.supervisor.Command(&mail.Command{Kind: &mail.Command_RemovePeer{RemovePeer: remove}}, done)
}

// SetPeers replaces the configured peers.
func (n *Node) SetPeers(peers []membership.Target, done func(error)) {
	set := &mail.SetPeers{}
	for _, peer := range peers {
		set.Targets = append(set.Targets, mailOf(peer))
	}
	n.supervisor.Command(&mail.Command{Kind: &mail.Command_SetPeers{SetPeers: set}}, done)
}

// SetAllow replaces the allow-list.
func (n *Node) SetAllow(ids []transport.ID, done func(error)) {
	set := &mail.SetAllow{}
	for _, id := range ids {
		set.Ids = append(set.Ids, id[:])
	}
	n.supervisor.Command(&mail.Command{Kind: &mail.Command_SetAllow{SetAllow: set}}, done)
}

// Ban keeps an identity out for d, or for Config.BanDuration if d is zero.
// Config.Save is called before done.
func (n *Node) Ban(id transport.ID, d time.Duration, reason string, done func(error)) {
	ban := &mail.Ban{Id: id[:], DurationNs: int64(d), Reason: reason}
	n.supervisor.Command(&mail.Command{Kind: &mail.Command_Ban{Ban: ban}}, done)
}

// Unban lifts a ban and wipes the identity's strikes. Config.Save is called before done.
func (n *Node) Unban(id transport.ID, done func(error)) {
	n.supervisor.Command(&mail.Command{Kind: &mail.Command_Unban{Unban: &mail.Unban{Id: id[:]}}}, done)
}

// Peers lists the configured peers.
func (n *Node) Peers() []membership.Target { return n.supervisor.View().Peers() }

// Admits tells the transport whether a handshake with id is worth finishing.
func (n *Node) Admits(id transport.ID) bool {
	return n.supervisor.View().Admits(n.env.Clock.Now(), id)
}

func mailOf(peer membership.Target) *mail.Target {
	return &mail.Target{Id: peer.ID[:], Address: peer.Address}
}
