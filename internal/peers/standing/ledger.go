// Package standing keeps each peer's record of offences, and the ladder of
// sanctions that follows from it: restart, back off, ban. Times are durations
// since the Unix epoch.
package standing

import (
	"bytes"
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/strokkur/strokkur/transport"
)

const (
	// Decay is how long a peer must behave to lose one strike.
	Decay = 5 * time.Minute
	// LongestBan caps every ban, so that its end can be represented.
	LongestBan = 100 * 365 * 24 * time.Hour
	// TableSize bounds each of three tables: strikes, earned bans and the
	// operator's bans. Identities are free, so each table evicts only its own
	// entries, and the operator's evicts none.
	TableSize = 4096
)

// pauses is how long each strike short of a ban keeps a peer out.
var pauses = [...]time.Duration{0, 3 * time.Second, 10 * time.Second}

const strikesToBan = len(pauses) + 1

// Step is how far a peer has gone down the ladder.
type Step uint8

// The steps, mildest first.
const (
	Good Step = iota
	Restarted
	BackedOff
	Banned
)

// String returns "good", "restarted", "backed off" or "banned".
func (s Step) String() string { return [...]string{"good", "restarted", "backed off", "banned"}[s] }

// Standing is a peer's record at one moment.
type Standing struct {
	ID      transport.ID
	Step    Step
	Strikes int
	// Reason is the last offence, or the reason for the ban.
	Reason string
	// Until is when a back-off or ban that is in force ends, and otherwise zero.
	Until time.Time
}

// Ban keeps an identity out for a time.
type Ban struct {
	ID     transport.ID
	Until  time.Time
	Reason string
	// Operator tells a ban that was asked for from one that was earned.
	Operator bool
}

type record struct {
	strikes int
	until   time.Duration // the sanction ends, and the strikes begin to decay
	reason  string
}

func (r record) strikesAt(now time.Duration) int {
	return max(0, r.strikes-int(max(0, now-r.until)/Decay))
}

type table map[transport.ID]record

// put makes room by forgetting the record whose sanction ends first.
func (t table) put(id transport.ID, r record) {
	if _, present := t[id]; !present && len(t) >= TableSize {
		delete(t, slices.MinFunc(slices.Collect(maps.Keys(t)), func(a, b transport.ID) int {
			return cmp.Or(cmp.Compare(t[a].until, t[b].until), compareIDs(a, b))
		}))
	}
	t[id] = r
}

// Ledger holds the records.
type Ledger struct {
	banDuration               time.Duration
	strikes, earned, operator table
	frozen                    *Ledger // a copy, until the next change
}

// New returns a ledger that bans for banDuration, and holds those of the saved
// bans that have not ended.
func New(now, banDuration time.Duration, saved []Ban) *Ledger {
	l := &Ledger{banDuration: min(banDuration, LongestBan), strikes: table{}, earned: table{}, operator: table{}}
	for _, ban := range saved {
		left := min(ban.Until.Sub(wall(now)), LongestBan)
		switch {
		case left <= 0:
		case ban.Operator:
			l.operator.put(ban.ID, record{until: now + left, reason: ban.Reason})
		default:
			l.earned.put(ban.ID, record{strikes: strikesToBan, until: now + left, reason: ban.Reason})
		}
	}
	return l
}

// Frozen returns a copy that is only to be read. It makes a new one only after a change.
func (l *Ledger) Frozen() *Ledger {
	if l.frozen == nil {
		l.frozen = &Ledger{strikes: maps.Clone(l.strikes), earned: maps.Clone(l.earned), operator: maps.Clone(l.operator)}
	}
	return l.frozen
}

// Strike records an offence, and returns the standing that it leads to.
func (l *Ledger) Strike(now time.Duration, id transport.ID, reason string) Standing {
	l.frozen = nil
	r := record{strikes: min(l.Of(now, id).Strikes+1, strikesToBan), reason: reason}
	if r.strikes == strikesToBan {
		r.until = now + l.banDuration
		delete(l.strikes, id)
		l.earned.put(id, r)
	} else {
		r.until = now + pauses[r.strikes-1]
		delete(l.earned, id)
		l.strikes.put(id, r)
	}
	return l.Of(now, id)
}

// Ban sets the operator's ban on id. It returns false if that table is full.
func (l *Ledger) Ban(now time.Duration, id transport.ID, d time.Duration, reason string) bool {
	l.frozen = nil
	maps.DeleteFunc(l.operator, func(other transport.ID, r record) bool { return other == id || r.until <= now })
	if len(l.operator) >= TableSize {
		return false
	}
	l.operator[id] = record{until: now + min(d, LongestBan), reason: reason}
	return true
}

// Pardon wipes id's record, and reports whether there was anything in it.
func (l *Ledger) Pardon(now time.Duration, id transport.ID) bool {
	l.frozen = nil
	marked := l.Of(now, id).Step != Good
	delete(l.strikes, id)
	delete(l.earned, id)
	delete(l.operator, id)
	return marked
}

// Of returns id's standing.
func (l *Ledger) Of(now time.Duration, id transport.ID) Standing {
	r, earned := l.earned[id]
	if !earned {
		r = l.strikes[id]
	}
	s := Standing{ID: id, Strikes: r.strikesAt(now), Reason: r.reason}
	if r.until > now {
		s.Until = wall(r.until)
	}
	switch ban := l.operator[id]; {
	case ban.until > now && (!earned || ban.until >= r.until):
		s.Step, s.Reason, s.Until = Banned, ban.reason, wall(ban.until)
	case earned && r.until > now:
		s.Step = Banned
	case s.Strikes > 1:
		s.Step = BackedOff
	case s.Strikes == 1:
		s.Step = Restarted
	default:
		s.Reason = ""
	}
	return s
}

// Standings lists, by identity, every peer that is not in good standing.
func (l *Ledger) Standings(now time.Duration) []Standing {
	var all []Standing
	for _, id := range sortedIDs(l.strikes, l.earned, l.operator) {
		if s := l.Of(now, id); s.Step != Good {
			all = append(all, s)
		}
	}
	return all
}

// Bans lists, by identity, the bans in force. An identity may have one of each kind.
func (l *Ledger) Bans(now time.Duration) []Ban {
	var all []Ban
	for _, id := range sortedIDs(l.earned, l.operator) {
		if r := l.operator[id]; r.until > now {
			all = append(all, Ban{ID: id, Until: wall(r.until), Reason: r.reason, Operator: true})
		}
		if r := l.earned[id]; r.until > now {
			all = append(all, Ban{ID: id, Until: wall(r.until), Reason: r.reason})
		}
	}
	return all
}

func sortedIDs(tables ...table) []transport.ID {
	var ids []transport.ID
	for _, t := range tables {
		ids = slices.AppendSeq(ids, maps.Keys(t))
	}
	slices.SortFunc(ids, compareIDs)
	return slices.Compact(ids)
}

func compareIDs(a, b transport.ID) int { return bytes.Compare(a[:], b[:]) }

func wall(t time.Duration) time.Time { return time.Unix(0, int64(t)).UTC() }
