package sidecar

import (
	"bytes"
	"cmp"
	"slices"
	"sync"
	"time"
)

const (
	// maxMirrored bounds the mirror's entries, give or take the offers in progress.
	maxMirrored = 1 << 20
	// refillBytes is how far trimmed copies are fetched again. It is below keptCopyBytes, so that they stay.
	refillBytes = 160 << 20
	// maxCopyBytes bounds its copies likewise. Each sweep trims them to keptCopyBytes.
	maxCopyBytes, keptCopyBytes = 256 << 20, 192 << 20
	// needBytes is charged for each name that a copy needs.
	needBytes = 64
)

// mirror is the transactions that are in the pool, or lately were, and that the node has too.
type mirror struct {
	// node is set before the first entry is made.
	node Node

	mu      sync.Mutex
	entries map[string]*entry // by ID
	// provided has the entries that are not missing, by the name that they
	// provide. One that replaces another comes after it.
	provided map[string][]*entry
	offering map[string]*offers // offers in progress, by ID
	// unheld has the entries that the node does not hold: the lacked, trimmed and refilling.
	unheld map[*entry]bool
	// bytes is the room that the entries and the departing take.
	bytes int
	// clock counts puts, transitions and sweeps, to tell which came first.
	clock uint64
	// departing has the departures that must be told again. Their copies still count.
	departing []departure
	// moved has the names whose providers have come or gone since the last ranking.
	moved       map[string]bool
	allOutdated bool
}

// entry is one transaction in the mirror. Towards the pool it is present or missing. Towards the node it has a standing.
type entry struct {
	Transaction
	// seen is the clock when it was last known to be in the pool.
	seen    uint64
	missing bool
	// left is when it was first missing. It outlasts a short return, so that what a pool
	// drops again and again is given up in the end.
	left time.Time
	// entered is when it last entered the pool.
	entered time.Time
	// came is zero for one that is restored, which the network has had for long.
	came time.Time

	standing standing
	// changed is the clock at its last transition.
	changed uint64
	// submittedBy is when a submission by the API has surely reached the node, or failed.
	submittedBy time.Time
	// wasShared is for a trimmed one, which then stays in the pool file.
	wasShared bool
	// cost is the room that its copy takes, or took.
	cost int

	priority uint64
	outdated bool
}

// offers are those in progress for one ID. The pool may announce a transaction
// before it answers, so only their end shows whether the news was an echo.
type offers struct {
	raws      [][]byte
	announced bool
}

func (o *offers) index(raw []byte) int {
	return slices.IndexFunc(o.raws, func(offered []byte) bool { return bytes.Equal(offered, raw) })
}

// room is what an entry adds to the mirror's bytes.
func (e *entry) room() int {
	if e.standing == trimmed {
		return 0
	}
	return e.cost
}

func newMirror() *mirror {
	return &mirror{
		entries: map[string]*entry{}, provided: map[string][]*entry{}, offering: map[string]*offers{},
		unheld: map[*entry]bool{}, moved: map[string]bool{},
	}
}

func (m *mirror) full() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return len(m.entries) >= maxMirrored || m.bytes >= maxCopyBytes
}

func (m *mirror) has(id string) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.entries[id] != nil
}

// wants reports whether a transaction that the pool has should be fetched and handed to the node.
func (m *mirror) wants(id string) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.wantsLocked(id)
}

func (m *mirror) wantsLocked(id string) bool {
	e := m.entries[id]
	return e == nil || e.standing.wanted()
}

// announce takes the pool's word that it has a transaction, and reports whether
// that should be fetched now. If it is being offered, endOffer decides.
func (m *mirror) announce(id string) (news bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if o := m.offering[id]; o != nil {
		o.announced = true
		return false
	}
	return m.wantsLocked(id)
}

// lacking returns the names that nothing in the pool is known to provide.
func (m *mirror) lacking(names []string) []string {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return len(m.provided[name]) > 0 })
}

// provider implements Providers.
func (m *mirror) provider(name string) []byte {
	m.mu.Lock()
	defer m.mu.Unlock()
	rivals := m.provided[name]
	if len(rivals) == 0 {
		return nil
	}
	return rivals[len(rivals)-1].Raw
}

func (m *mirror) beginOffer(tx Transaction) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.offering[tx.ID] == nil {
		m.offering[tx.ID] = &offers{}
	}
	m.offering[tx.ID].raws = append(m.offering[tx.ID].raws, tx.Raw)
}

// endOffer reports whether the pool announced the ID meanwhile, although it
// did not take this offer.
func (m *mirror) endOffer(tx Transaction, taken bool) (news bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	o := m.offering[tx.ID]
	at := o.index(tx.Raw)
	if o.raws = slices.Delete(o.raws, at, at+1); len(o.raws) == 0 {
		delete(m.offering, tx.ID)
	}
	if taken {
		m.insert(tx)
	}
	news = o.announced && !taken && m.wantsLocked(tx.ID)
	o.announced = false
	return news
}

// handed reports whether the mirror has a transaction that the sidecar need no longer submit or restore.
func (m *mirror) handed(id string) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	e := m.entries[id]
	return e != nil && !e.standing.handing()
}

// insert notes that the pool has these bytes. An entry with other bytes, or with no copy, gives way to a new one.
func (m *mirror) insert(tx Transaction) *entry {
	e := m.entries[tx.ID]
	if e != nil && !bytes.Equal(e.Raw, tx.Raw) {
		m.drop(e, false)
		e = nil
	}
	if e == nil {
		e = &entry{Transaction: tx, missing: true, came: time.Now(), cost: len(tx.Raw) + needBytes*len(tx.Needs)}
		m.entries[tx.ID] = e
		m.bytes += e.room()
		m.setStanding(e, judged)
	}
	m.clock++
	e.seen = m.clock
	m.setMissing(e, false)
	return e
}

func (m *mirror) setMissing(e *entry, missing bool) {
	if e.missing == missing {
		return
	}
	e.missing = missing
	if !missing {
		e.entered = time.Now()
	} else if time.Since(e.entered) >= leastStay {
		e.left = time.Time{} // It has stayed, so this loss starts afresh.
	}
	m.noteMove(e)
	rivals := m.provided[e.Provides]
	switch {
	case e.Provides == "":
	case !missing:
		m.provided[e.Provides] = append(rivals, e)
	case len(rivals) == 1:
		delete(m.provided, e.Provides)
	default:
		m.provided[e.Provides] = slices.DeleteFunc(rivals, func(rival *entry) bool { return rival == e })
	}
}

// missingFor returns the time since a transaction first left the pool, or zero.
func (m *mirror) missingFor(id string) time.Duration {
	m.mu.Lock()
	defer m.mu.Unlock()
	if e := m.entries[id]; e != nil && e.missing && !e.left.IsZero() {
		return time.Since(e.left)
	}
	return 0
}

// doubt is called when the chain node has been away. It may have lost anything,
// and the time without it does not count.
func (m *mirror) doubt() {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, e := range m.entries {
		m.setMissing(e, true)
		e.left = time.Time{}
		e.outdated = true
	}
}

// beginSweep is called before the pool is listed. What is put after its mark
// may be too new for that listing.
func (m *mirror) beginSweep() (mark uint64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.clock++
	return m.clock
}

// unlisted returns what a listing does not cover: everything, unless it is whole.
func (m *mirror) unlisted(whole bool) (ids []string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for id, e := range m.entries {
		if e.Unlisted || !whole {
			ids = append(ids, id)
		}
	}
	return ids
}

// endSweep returns the copies of what the listing lacks, the longest unseen first.
func (m *mirror) endSweep(mark uint64, listing Listing) []Transaction {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, id := range slices.Concat(listing.Ready, listing.Held) {
		if e := m.entries[id]; e != nil {
			e.seen = max(e.seen, mark)
			m.setMissing(e, false)
		}
	}
	var missing []Transaction
	for _, e := range m.entries {
		switch {
		case e.seen >= mark:
		case !e.standing.hasCopy():
			m.drop(e, false)
		default:
			if m.setMissing(e, true); e.left.IsZero() {
				e.left = time.Now()
			}
			missing = append(missing, e.Transaction)
		}
	}
	slices.SortFunc(missing, func(a, b Transaction) int { return cmp.Compare(m.entries[a.ID].seen, m.entries[b.ID].seen) })
	return missing
}
