package engine

import (
	"time"

	"github.com/strokkur/strokkur/internal/peers/membership"
	"github.com/strokkur/strokkur/transport"
)

// AddPeer configures a peer. It calls done, if that is not nil, when the peer
// is linked or a dial has failed; the peer is redialled for ever either way.
func (n *Node) AddPeer(peer membership.Target, done func(transport.ID, error)) {
	n.supervisor.Command(
		func(now time.Duration, t *membership.Table) error { return t.AddPeer(now, peer, done) },
		func(err error) {
			if err != nil && done != nil {
				done(transport.ID{}, err)
			}
		})
}

// KeepPeer is like AddPeer, but calls done as soon as the peer is configured.
func (n *Node) KeepPeer(peer membership.Target, done func(error)) {
	n.command(done, func(now time.Duration, t *membership.Table) error { return t.AddPeer(now, peer, nil) })
}

// RemovePeer forgets a configured peer and closes its link.
func (n *Node) RemovePeer(idOrAddress string, done func(error)) {
	n.command(done, func(now time.Duration, t *membership.Table) error { return t.RemovePeer(now, idOrAddress) })
}

// Ban keeps an identity out for d, or for Config.BanDuration if d is zero.
// Config.Save is called before done.
func (n *Node) Ban(id transport.ID, d time.Duration, reason string, done func(error)) {
	n.command(done, func(now time.Duration, t *membership.Table) error { return t.Ban(now, id, d, reason) })
}

// Unban lifts a ban and wipes the identity's strikes. Config.Save is called before done.
func (n *Node) Unban(id transport.ID, done func(error)) {
	n.command(done, func(now time.Duration, t *membership.Table) error { return t.Unban(now, id) })
}

// Admits tells the transport whether a handshake with id is worth finishing.
func (n *Node) Admits(id transport.ID) (admits bool) {
	n.supervisor.View(func(now time.Duration, t *membership.Table) { admits = t.Admits(now, id) })
	return admits
}

func (n *Node) command(done func(error), apply func(time.Duration, *membership.Table) error) {
	if done == nil {
		done = func(error) {}
	}
	n.supervisor.Command(apply, done)
}
