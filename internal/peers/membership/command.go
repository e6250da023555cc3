package membership

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/peers/standing"
	"github.com/strokkur/strokkur/transport"
)

const (
	reasonRemoved = "removed by the operator"
	// maxWaiters bounds the callers that wait for one peer's link.
	maxWaiters = 1024
)

// AddPeer configures a peer. Unless it returns an error, an Answer names the
// waiter, if that is not zero, when the peer is linked or its dial has failed.
func (t *Table) AddPeer(now time.Duration, peer Target, waiter uint64) error {
	if len(t.peers) >= t.config.MaxLinks && !slices.ContainsFunc(t.peers, func(p *target) bool { return p.Target == peer }) {
		return fmt.Errorf("%w: %d peers are configured, which is the link limit", ErrFull, len(t.peers))
	}
	p := include(&t.peers, peer)
	if len(p.waiters) >= maxWaiters {
		return fmt.Errorf("%w: %d callers are waiting for this peer", ErrFull, len(p.waiters))
	}
	if waiter != 0 {
		p.waiters = append(p.waiters, waiter)
	}
	p.due = min(p.due, now)
	if l := first(t.links, func(l *link) bool { return l.address.String() == peer.Address }); l != nil {
		t.recognise(l)
	}
	t.recount()
	return nil
}

// RemovePeer forgets the configured peers, and closes the links, that have
// the given identity, or the given [ID@]HOST:PORT.
func (t *Table) RemovePeer(now time.Duration, idOrAddress string) error {
	wanted, err := parseIDOrTarget(idOrAddress)
	if err != nil {
		return err
	}
	t.followMoves(now)
	matches := func(id transport.ID, address string) bool {
		return (wanted.ID == transport.ID{} || wanted.ID == id) && (wanted.Address == "" || wanted.Address == address)
	}
	ids := t.forgetPeers(func(p *target) bool { return matches(p.id, p.Address) })
	for _, l := range t.links {
		if matches(l.id, l.address.String()) {
			ids = append(ids, l.id)
		}
	}
	if len(ids) == 0 {
		return fmt.Errorf("%w: %s is neither configured nor linked", ErrUnknownPeer, idOrAddress)
	}
	t.closeUnwanted(now, ids)
	return nil
}

// SetPeers makes these the configured peers. One that was configured already
// keeps its link, even if its identity is now pinned or no longer is.
func (t *Table) SetPeers(now time.Duration, peers []Target) error {
	if len(peers) > t.config.MaxLinks {
		return fmt.Errorf("%w: %d peers are given, and the link limit is %d", ErrFull, len(peers), t.config.MaxLinks)
	}
	met := map[string]transport.ID{}
	for _, p := range t.peers {
		met[p.Address] = p.id
	}
	ids := t.forgetPeers(func(p *target) bool { return !slices.Contains(peers, p.Target) })
	for _, peer := range peers {
		if p := include(&t.peers, peer); p.id == (transport.ID{}) {
			p.id = met[p.Address]
		}
	}
	for _, l := range t.links {
		t.recognise(l)
	}
	t.closeUnwanted(now, ids)
	return nil
}

// forgetPeers removes configured peers, and returns their identities.
func (t *Table) forgetPeers(unwanted func(*target) bool) (ids []transport.ID) {
	t.peers = slices.DeleteFunc(t.peers, func(p *target) bool {
		if !unwanted(p) {
			return false
		}
		ids = append(ids, p.id)
		t.answerWaiters(p, errors.New(reasonRemoved))
		return true
	})
	return ids
}

func (t *Table) closeUnwanted(now time.Duration, ids []transport.ID) {
	t.recount()
	for _, id := range ids {
		if t.configured[id] { // It is wanted under another address too.
			continue
		}
		for _, l := range slices.Clone(t.byID[id]) {
			l.dial = nil
			t.close(now, l, reasonRemoved)
			t.book.Forget(l.listed)
		}
	}
}

func parseIDOrTarget(text string) (Target, error) {
	if id, err := transport.ParseID(text); err == nil && id != (transport.ID{}) {
		return Target{ID: id}, nil
	}
	return ParseTarget(text)
}

// Ban keeps id out for d, or for the configured time if d is zero.
func (t *Table) Ban(now time.Duration, id transport.ID, d time.Duration, reason string) error {
	d, reason = cmp.Or(d, t.config.BanDuration), cmp.Or(printable(reason), "banned by the operator")
	switch {
	case id == t.config.Self:
		return fmt.Errorf("cannot ban %s: %w", id, ErrSelf)
	case d < 0:
		return fmt.Errorf("ban duration is %v: it must be positive", d)
	case !t.ledger.Ban(now, id, d, reason):
		return fmt.Errorf("%w: the operator has %d bans, which is the limit", ErrFull, standing.TableSize)
	}
	t.stats.Bans.Add(1)
	t.log.Info("banned a peer for the operator", "peer", id.String(), "reason", reason, "for", d.String())
	t.closeIdentity(now, id, reasonBanned)
	t.reconsider(now, id)
	return nil
}

// Unban lifts id's ban and wipes its strikes.
func (t *Table) Unban(now time.Duration, id transport.ID) error {
	if !t.ledger.Pardon(now, id) {
		return fmt.Errorf("%s is %w", id, ErrNotBanned)
	}
	t.log.Info("unbanned a peer", "peer", id.String())
	t.reconsider(now, id)
	return nil
}

// reconsider follows the operator's change to id's standing.
func (t *Table) reconsider(now time.Duration, id transport.ID) {
	for _, p := range slices.Concat(t.peers, t.seeds) {
		if p.id == id {
			p.due, p.waited = now, false
		}
	}
	t.save(now)
}
