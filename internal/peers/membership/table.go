// Package membership decides which links a node has: whom it dials and when,
// whom it admits, and whom it keeps out.
//
// A Table has no goroutine, clock or network. Its owner tells it what has
// happened, calls Advance, and carries out the actions that it returns. Times
// are durations since the Unix epoch.
package membership

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur/internal/base/stats"
	"github.com/strokkur/strokkur/internal/peers/addressbook"
	"github.com/strokkur/strokkur/internal/peers/standing"
	"github.com/strokkur/strokkur/transport"
)

const (
	never = time.Duration(math.MaxInt64)
	// A changed address book is saved after firstSave, and after twice as
	// long each time.
	firstSave, slowestSave = time.Second, time.Minute
)

// Table is a node's links, and all that decides them.
type Table struct {
	config  Config
	log     hclog.Logger
	stats   *stats.Node
	rng     *rand.Rand
	ledger  *standing.Ledger
	book    *addressbook.Book
	bookKey [16]byte
	allowed allowList

	serial     uint64                   // the last number given to a link or a dial
	links      []*link                  // by number
	byID       map[transport.ID][]*link // at most one of an identity's links works
	dials      []*dial
	peers      []*target
	seeds      []*target
	configured map[transport.ID]bool // the identities of peers, where known
	company    company
	search     search
	twins      twins
	mismatched map[transport.ID]bool // whose mismatch has been logged

	saveDue, saveDelay time.Duration
	deadline           time.Duration
	actions            []Action
}

// New returns a table without links. It calls newRand a few times, and not after it has returned.
func New(now time.Duration, c Config, log hclog.Logger, counters *stats.Node, newRand func() *rand.Rand) (*Table, error) {
	c, err := c.complete()
	if err != nil {
		return nil, err
	}
	t := &Table{
		log: log, stats: counters, rng: newRand(), bookKey: c.Saved.BookKey,
		ledger:  standing.New(now, c.BanDuration, c.Saved.Bans),
		allowed: newAllowList(c.Allow), byID: map[transport.ID][]*link{}, mismatched: map[transport.ID]bool{},
		saveDue: never, saveDelay: firstSave, company: company{several: c.Saved.SeveralPeers},
	}
	if t.bookKey == [16]byte{} {
		secret := newRand() // Nothing else that it draws is ever seen.
		binary.LittleEndian.PutUint64(t.bookKey[:], secret.Uint64())
		binary.LittleEndian.PutUint64(t.bookKey[8:], secret.Uint64())
	}
	t.book = addressbook.New(t.bookKey, t.rng, c.Saved.Addresses)
	for _, peer := range c.Peers {
		include(&t.peers, peer)
	}
	for _, seed := range c.Seeds {
		include(&t.seeds, seed).seed = true
	}
	c.Peers, c.Seeds, c.Allow, c.Saved = nil, nil, nil, Saved{}
	t.config = c
	t.recount()
	return t, nil
}

// Advance does what is due. It returns the actions that have gathered, in
// order, and the time at which to call it again, or zero if nothing is waiting.
func (t *Table) Advance(now time.Duration) (actions []Action, deadline time.Duration) {
	t.deadline = never
	t.followMoves(now)
	t.dismissVisitors(now)
	for _, p := range t.peers {
		t.pursue(now, p)
	}
	if t.config.Discovery {
		t.discover(now)
	}
	t.countCompany(now)
	if t.book.Changed() && t.saveDue == never {
		t.saveDue, t.saveDelay = now+t.saveDelay, min(2*t.saveDelay, slowestSave)
	}
	if t.reached(now, t.saveDue) {
		t.save(now)
	}
	if t.deadline == never {
		t.deadline = 0
	}
	actions, t.actions = t.actions, nil
	return actions, t.deadline
}

// Shut closes every link, fails whoever waits for one with cause, and returns
// the last actions.
func (t *Table) Shut(now time.Duration, cause error) []Action {
	t.CloseAll(now, cause.Error())
	for _, p := range t.peers {
		t.answerWaiters(p, cause)
	}
	if t.book.Changed() || t.saveDue != never {
		t.save(now)
	}
	return t.actions
}

// reached reports whether a time has come, and if not, makes it a deadline.
func (t *Table) reached(now, due time.Duration) bool {
	if due > now {
		t.deadline = min(t.deadline, due)
	}
	return due <= now
}

// jitter returns from two thirds of d to all of it.
func (t *Table) jitter(d time.Duration) time.Duration {
	return d - time.Duration(t.rng.Int64N(int64(d/3)+1))
}

func (t *Table) do(a Action) { t.actions = append(t.actions, a) }

func (t *Table) save(now time.Duration) {
	t.saveDue = never
	t.do(Save{Saved{Bans: t.ledger.Bans(now), BookKey: t.bookKey, Addresses: t.book.All(), SeveralPeers: t.company.several}})
}
