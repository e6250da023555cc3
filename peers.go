package strokkur

import (
	"context"
	"fmt"
	"time"

	"github.com/strokkur/strokkur/internal/peers/membership"
	"github.com/strokkur/strokkur/transport"
)

// ID is a node's identity: its Ed25519 public key, written as 64 hex digits.
type ID = transport.ID

// ParseID reads an identity as its String method writes it.
func ParseID(text string) (ID, error) { return transport.ParseID(text) }

// Connect adds a peer, written [ID@]HOST:PORT, and waits until its link works
// or the first attempt has failed. Either way, unless the error is
// [ErrNoRoom], the peer is now one of Config.Peers, redialled until RemovePeer.
func (n *Node) Connect(ctx context.Context, target string) error {
	parsed, err := n.parseTarget(target)
	if err != nil {
		return err
	}
	err = n.await(ctx, func(done func(error)) {
		n.engine.AddPeer(parsed, func(_ ID, err error) { done(err) })
	})
	if err != nil {
		return fmt.Errorf("connect to %s: %w", parsed.Address, err)
	}
	return nil
}

// AddPeer is like Connect, but does not wait for the dial. A peer that cannot
// be reached shows in Status.Down.
func (n *Node) AddPeer(target string) error {
	parsed, err := n.parseTarget(target)
	if err != nil {
		return err
	}
	return n.await(context.Background(), func(done func(error)) { n.engine.KeepPeer(parsed, done) })
}

// RemovePeer stops redialling a peer, named by its identity or its address,
// and closes its link. The peer may still dial this node: to prevent that, Ban it.
func (n *Node) RemovePeer(idOrAddress string) error {
	return n.await(context.Background(), func(done func(error)) { n.engine.RemovePeer(idOrAddress, done) })
}

// Peers lists the configured peers, each as [ID@]HOST:PORT: Config.Peers, with
// the changes made since.
func (n *Node) Peers() []string {
	var targets []string
	for _, peer := range n.engine.Peers() {
		targets = append(targets, peer.String())
	}
	return targets
}

// SetPeers replaces the configured peers in one step, or after an error changes
// nothing. A peer that stays keeps its link, and one that goes loses it.
func (n *Node) SetPeers(targets []string) error {
	parsed, err := parseTargets(targets)
	if err != nil {
		return err
	}
	return n.await(context.Background(), func(done func(error)) { n.engine.SetPeers(parsed, done) })
}

// SetAllow replaces Config.Allow, and closes the links of identities that are
// not on the new list. An empty list admits everyone.
func (n *Node) SetAllow(ids []ID) error {
	return n.await(context.Background(), func(done func(error)) { n.engine.SetAllow(ids, done) })
}

// Ban closes any link to an identity and keeps it out for the duration, or for
// Config.BanDuration if that is zero. With a data directory, the ban is on
// disk when Ban returns; after [ErrStore] it is in force but not yet stored.
func (n *Node) Ban(id ID, duration time.Duration, reason string) error {
	return n.changeBans(func(done func(error)) { n.engine.Ban(id, duration, reason, done) })
}

// Unban lifts a ban, and wipes the identity's strikes.
func (n *Node) Unban(id ID) error {
	return n.changeBans(func(done func(error)) { n.engine.Unban(id, done) })
}

func (n *Node) changeBans(change func(done func(error))) error {
	if err := n.await(context.Background(), change); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(n.life, stallLimit)
	defer cancel()
	return n.intake.Sync(ctx)
}

func (n *Node) parseTarget(target string) (membership.Target, error) {
	if n.life.Err() != nil {
		return membership.Target{}, ErrClosed
	}
	return membership.ParseTarget(target)
}

// await makes a request of the engine, and waits for its one answer.
func (n *Node) await(ctx context.Context, request func(done func(error))) error {
	answer := make(chan error, 1)
	request(func(err error) { answer <- err })
	select {
	case err := <-answer:
		return err
	case <-ctx.Done():
		return ctx.Err()
	case <-n.life.Done():
		return ErrClosed
	}
}
