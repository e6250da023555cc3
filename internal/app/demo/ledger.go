package demo

import (
	"crypto/sha256"
	"sync"
	"time"

	"github.com/strokkur/strokkur/internal/format/report"
)

type digest = [sha256.Size]byte

// ledger checks each delivery against what was submitted.
type ledger struct {
	mu    sync.Mutex
	nodes int
	// entries is nil once the report is made, so that further load costs no memory.
	entries                     map[digest]*entry
	measured, wrong, duplicates int
	latencies                   report.Latencies
}

type entry struct {
	submitted time.Time
	measured  bool
	holders   [maxNodes / 64]uint64 // a bit for the origin, and for each node delivered to
}

// hold reports whether the node had the transaction already.
func (e *entry) hold(node int) (had bool) {
	word, bit := &e.holders[node/64], uint64(1)<<(node%64)
	had = *word&bit != 0
	*word |= bit
	return had
}

func newLedger(nodes int) *ledger { return &ledger{nodes: nodes, entries: map[digest]*entry{}} }

// submitted must be called before the transaction is given to its origin.
func (l *ledger) submitted(origin int, tx []byte, measured bool, now time.Time) {
	e, sum := &entry{submitted: now, measured: measured}, sha256.Sum256(tx)
	e.hold(origin)
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.entries == nil {
		return
	}
	l.entries[sum] = e
	if measured {
		l.measured++
	}
}

func (l *ledger) delivered(node int, tx []byte, now time.Time) {
	sum := sha256.Sum256(tx)
	l.mu.Lock()
	defer l.mu.Unlock()
	switch e := l.entries[sum]; {
	case l.entries == nil:
	case e == nil:
		l.wrong++
	case e.hold(node):
		l.duplicates++
	case e.measured:
		l.latencies.Add(node, now.Sub(e.submitted))
	}
}

// counts returns the measured transactions submitted, and their pairs delivered.
func (l *ledger) counts() (transactions, pairs int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.measured, l.latencies.Pairs()
}

// close ends the accounting, and returns a report that lacks only the overheads.
func (l *ledger) close() report.Report {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.entries = nil
	r := report.Report{Transactions: l.measured, Wrong: l.wrong, Duplicates: l.duplicates}
	l.latencies.Fill(&r, l.measured*(l.nodes-1))
	return r
}
