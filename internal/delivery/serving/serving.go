// Package serving answers the peers that ask for transactions, whole or in chunks,
// within a budget for each link.
package serving

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/txlog"
	"github.com/strokkur/strokkur/internal/peers/conduct"
	"github.com/strokkur/strokkur/messages"
)

const (
	// framing bounds what an answer spends on a transaction beside its bytes. It is charged too.
	framing = 48
	// A link may be served perLogged times what the log held when it opened and has taken in since,
	// and its bound each second beside. An honest peer that has no room to keep a transaction after Later
	// pulls it in each third of the retention, and once more when its host is ready.
	perLogged = 4
	// What the outbox holds is counted apart, and may be served perOwn times.
	perOwn = 2
)

// Held is a transaction that the node can serve.
type Held struct {
	Bytes []byte
	Tag   fragment.Tag
	Rank  fair.Rank
	Age   time.Duration
	// Position orders it among the others as they were accepted.
	Position uint64
	// Own says that it is in the outbox, which may hold more than the log does.
	Own bool
}

// Server answers on all links.
type Server struct {
	policy *policy.Policy
	log    *txlog.Log
	find   func(*fragment.Key) Held
	tray   *mail.Tray
	stock
}

// Link is the server's state for one link.
type Link struct {
	number  uint64
	largest int
	// namesLong says that the peer is told the size of a long transaction that it fetches.
	namesLong bool

	// The bytes served and not yet earned back. Those of the outbox are apart, since they may be far more than the log allows.
	debt, ownDebt int
	// The limit of the debt, the log's size and head, and the time, when the debts were last brought up to date.
	limit        int
	logged, head uint64
	at           time.Duration
	refusals     conduct.Refusals
}

// New returns a server of what find gives it, which has no Bytes if the node cannot serve a key.
func New(p *policy.Policy, log *txlog.Log, find func(*fragment.Key) Held, tray *mail.Tray) *Server {
	return &Server{policy: p, log: log, find: find, tray: tray, stock: stock{wares: map[fragment.Key]*ware{}}}
}

// NewLink returns the state for a link that has just opened.
func NewLink(m *messages.LinkUp) *Link {
	return &Link{number: m.GetLink(), largest: int(m.GetMaxTransactionSize()), namesLong: m.GetChunks() && m.GetAcknowledging()}
}

// spent reports whether the link has had all that it could need.
func (s *Server) spent(now time.Duration, l *Link, held *Held) bool {
	log, perSecond := s.log, s.policy.Bounds.Of(bound.ServedBytes)
	earned := perLogged * (log.Logged() - l.logged + framing*(log.Head()-l.head))
	earned += uint64((now - l.at).Seconds() * float64(perSecond))
	limit := perLogged*(log.Bytes()+framing*log.Len()) + 2*perSecond
	earned += uint64(max(l.limit-limit, 0)) // Nothing is owed for what has left the log.
	l.debt -= int(min(earned, uint64(l.debt)))
	l.ownDebt -= int(min(earned, uint64(l.ownDebt)))
	l.limit = limit
	l.logged = log.Logged()
	l.head = log.Head()
	l.at = now
	if held.Own {
		limit += perOwn * s.policy.OutboxBytes
	}
	return s.policy.Bounds.Reached(bound.ServedBytes, *l.debtFor(held) >= limit)
}

func (l *Link) debtFor(held *Held) *int {
	if held.Own {
		return &l.ownDebt
	}
	return &l.debt
}

// Fetch answers as many keys as fit in a message and in the size asked for, or none if
// the link's budget is spent. After an offence the link must be closed.
func (s *Server) Fetch(now time.Duration, l *Link, fetch *messages.Fetch) *conduct.Offence {
	keys := fetch.GetKeys()
	if len(keys) == 0 || !wire.WholeKeys(keys, policy.MaxFetchKeys) {
		return abuse("a fetch's keys are cut short or too many")
	}
	answer := &messages.Fetched{Number: fetch.GetNumber()}
	var served []Held
	var servedKeys []byte
	room := policy.MaxMessage(l.largest) - 64
	wanted := int64(cmp.Or(fetch.GetMaxBytes(), math.MaxUint32))
	for key := range wire.Keys(keys) {
		held := s.find(key)
		size := len(held.Bytes)
		named := l.namesLong && s.policy.Chunked(size)
		if named {
			size = 0
		}
		if wanted <= 0 || size <= l.largest && room < size+framing || s.spent(now, l, &held) {
			break
		}
		answer.Answered++
		switch {
		case held.Bytes == nil || len(held.Bytes) > l.largest:
			continue
		case named:
			answer.Long = append(answer.Long, wire.Have(key, len(held.Bytes), held.Rank, held.Age))
		default:
			served = append(served, held)
			servedKeys = append(servedKeys, key[:]...)
		}
		room -= size + framing
		wanted -= int64(size)
		*l.debtFor(&held) += size + framing
	}
	best := fill(answer, served)
	control := &messages.Control{Kind: &messages.Control_Fetched{Fetched: answer}}
	s.tray.Send(mail.Router, &mail.Outgoing{Link: l.number, Control: control, Rank: uint32(best), Keys: servedKeys})
	if answer.GetAnswered() == 0 {
		return l.refusals.Count(now)
	}
	return nil
}

// fill puts transactions in an answer, and returns their best rank.
func fill(answer *messages.Fetched, served []Held) (best fair.Rank) {
	tagged := false
	positions := make([]uint64, len(served))
	for i, held := range served {
		answer.Transactions = append(answer.Transactions, held.Bytes)
		answer.AgesMs = append(answer.AgesMs, wire.Milliseconds(held.Age))
		answer.Tags = held.Tag.Append(answer.Tags)
		answer.Priorities = wire.AppendRank(answer.Priorities, held.Rank)
		positions[i] = held.Position
		tagged = tagged || held.Tag != 0
		best = max(best, held.Rank)
	}
	if !tagged {
		answer.Tags = nil
	}
	if best == 0 {
		answer.Priorities = nil
	}
	answer.Ranks = order(positions)
	return best
}

// order returns each position's place among them, or nil if they are in order.
func order(positions []uint64) (places []uint32) {
	if slices.IsSorted(positions) {
		return nil
	}
	sorted := slices.Sorted(slices.Values(positions))
	for _, position := range positions {
		place, _ := slices.BinarySearch(sorted, position)
		places = append(places, uint32(place))
	}
	return places
}

func abuse(what string) *conduct.Offence {
	return conduct.Offend(messages.Offence_OFFENCE_RECONCILE_ABUSE, "%s", what)
}
