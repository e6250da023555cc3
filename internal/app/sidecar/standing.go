package sidecar

import (
	"time"

	"github.com/strokkur/strokkur"
)

// standing is where an entry is on its way into the node, or out of it. These are all the transitions:
//
//	from                             to                    by
//	none, lacked, refilling          toSubmit, toRestore   putNew: the broadcaster has fetched it
//	toSubmit                         unconfirmed           noteHanded
//	toRestore                        shared                noteHanded
//	any but toSubmit and toRestore   judged, submitted     noteJudged: the validator has accepted it
//	judged, submitted, unconfirmed   see after             settle: the node was asked
//	judged, unconfirmed, settled     lacked                orphan
//	judged, submitted, unconfirmed   lacked                withdraw
//	unsettled, settled               lacked                noteMined
//	settled                          trimmed               trim
//	trimmed                          refilling             refill
//	refilling                        trimmed               cancelRefill
//
// An entry of any standing may leave the mirror, through drop.
type standing uint8

const (
	// judged was accepted from a peer, and the node has yet to be asked about it. An entry that an offer makes begins so.
	judged standing = iota
	// submitted is likewise, but came from the outbox after a restart, or by the API, whose submission may yet fail.
	submitted
	// toSubmit and toRestore are in the broadcaster's hands.
	toSubmit
	toRestore
	// unconfirmed is the node's own, and no peer has accepted it.
	unconfirmed
	// shared is one that the network has had.
	shared
	// givenUp has left the outbox unconfirmed, or is too large for it. The next run broadcasts it again.
	givenUp
	// lacked is one that the node has evicted or never got. It is broadcast once the pool has it.
	lacked
	// trimmed was evicted to make room. It has no copy, and only stops echoes.
	trimmed
	// refilling has no copy either, but room is reserved for one. It is broadcast again.
	refilling
)

// handing reports whether the broadcaster has yet to give it to the node.
func (s standing) handing() bool { return s == toSubmit || s == toRestore }

// unsettled reports whether the node must be asked what became of it.
func (s standing) unsettled() bool { return s == judged || s == submitted || s == unconfirmed }

// settled reports whether neither the broadcaster nor the outbox has it. A lacked one may still be due for a broadcast.
func (s standing) settled() bool { return s == shared || s == givenUp || s == lacked }

// wanted reports whether it is to be fetched from the pool and broadcast.
func (s standing) wanted() bool { return s == lacked || s == refilling }

func (s standing) hasCopy() bool { return s != trimmed && s != refilling }

// after returns the standing that follows from the node's record. overdue says that no submission is on its way.
func (s standing) after(r strokkur.Record, overdue bool) standing {
	confirmed := r.Confirmed || len(r.ConfirmedBy) > 0
	switch {
	case r.State == strokkur.StateAccepted && (confirmed || !r.Own):
		return shared
	case r.Own && !confirmed && !r.Abandoned:
		return unconfirmed
	case r.State == strokkur.StateWaiting, r.State == strokkur.StateLater, s == submitted && !overdue:
		return s
	case s == submitted:
		return lacked // The submission has failed.
	case s == judged && (r.State == strokkur.StateEvicted || r.State == strokkur.StateIncluded):
		return lacked // The word of an earlier departure has crossed the verdict.
	case s == judged && !r.Own:
		return shared // The node has no room for it, but a peer has it.
	}
	return givenUp
}

// setStanding makes every transition, and keeps the mirror's accounts in step with it.
func (m *mirror) setStanding(e *entry, next standing) {
	m.bytes -= e.room()
	e.standing = next
	m.bytes += e.room()
	m.clock++
	e.changed = m.clock
	if next.wanted() || next == trimmed {
		m.unheld[e] = true
	} else {
		delete(m.unheld, e)
	}
}

// putNew notes a transaction that was read from the pool, and that is about to be handed to the
// node. It returns nil, and does nothing, if that is not wanted or these bytes are being offered.
func (m *mirror) putNew(tx Transaction, restored bool) *entry {
	m.mu.Lock()
	defer m.mu.Unlock()
	if o := m.offering[tx.ID]; o != nil && o.index(tx.Raw) >= 0 {
		o.announced = true
		return nil
	}
	if !m.wantsLocked(tx.ID) {
		return nil
	}
	e := m.insert(tx)
	if restored {
		e.came = time.Time{}
		m.setStanding(e, toRestore)
	} else {
		e.came = time.Now()
		m.setStanding(e, toSubmit)
	}
	return e
}

// noteHanded follows putNew once the node has the transactions, or has refused them. They may have left the mirror.
func (m *mirror) noteHanded(entries []*entry) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, e := range entries {
		if e.standing == toRestore {
			m.setStanding(e, shared)
		} else {
			m.setStanding(e, unconfirmed)
		}
	}
}

// noteJudged is for a transaction that the pool has taken from a peer, or from the node's API.
func (m *mirror) noteJudged(tx Transaction, local bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	e := m.entries[tx.ID]
	if e == nil || !e.standing.hasCopy() {
		e = m.insert(tx) // A sweep has come between the offer and the verdict. The node must not keep what has no entry.
	}
	next := judged
	if local {
		next = submitted
		e.submittedBy = time.Now().Add(submitPatience)
	}
	if !e.standing.handing() {
		m.setStanding(e, next)
	}
}

// settle does nothing if the entry has changed since it was copied.
func (m *mirror) settle(copied *entry, next standing) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if e := m.entries[copied.ID]; e != nil && e.changed == copied.changed {
		m.setStanding(e, next)
	}
}
