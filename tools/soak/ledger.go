package main

import (
	"crypto/sha256"
	"encoding/binary"
	"math/rand/v2"
	"sync"
)

const maxNodes = 16

// ledger follows each transaction, which begins with its index in entries.
type ledger struct {
	mu                sync.Mutex
	nodes             int
	entries           []entry
	wrong, duplicates int
}

type entry struct {
	sum      [sha256.Size]byte
	origin   uint8
	accepted bool
	// seen is the last of each node's lives, from 1, in which it was delivered
	// there. A restarted node remembers no deliveries, and may repeat them.
	seen [maxNodes]uint16
}

type tally struct{ accepted, missing, wrong, duplicates int }

// generate makes a transaction: mostly a small one, and one in 200 up to 20 kB.
func (l *ledger) generate(origin int, random *rand.Rand) []byte {
	size := 100 + random.IntN(400)
	if random.IntN(200) == 0 {
		size += random.IntN(20_000)
	}
	tx := make([]byte, size)
	for i := range tx {
		tx[i] = byte(random.Uint32())
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	binary.BigEndian.PutUint64(tx, uint64(len(l.entries)))
	l.entries = append(l.entries, entry{sum: sha256.Sum256(tx), origin: uint8(origin)})
	return tx
}

func (l *ledger) accepted(txs [][]byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, tx := range txs {
		l.find(tx).accepted = true
	}
}

func (l *ledger) delivered(node int, life uint16, txs [][]byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, tx := range txs {
		switch e := l.find(tx); {
		case e == nil:
			l.wrong++
		case e.seen[node] == life:
			l.duplicates++
		default:
			e.seen[node] = life
		}
	}
}

// find returns nil for bytes that generate did not make.
func (l *ledger) find(tx []byte) *entry {
	if len(tx) >= 8 {
		if i := binary.BigEndian.Uint64(tx); i < uint64(len(l.entries)) && l.entries[i].sum == sha256.Sum256(tx) {
			return &l.entries[i]
		}
	}
	return nil
}

// tally counts as missing each node, but the origin, that lacks an accepted transaction.
func (l *ledger) tally() tally {
	l.mu.Lock()
	defer l.mu.Unlock()
	t := tally{wrong: l.wrong, duplicates: l.duplicates}
	for _, e := range l.entries {
		if !e.accepted {
			continue
		}
		t.accepted++
		for node, life := range e.seen[:l.nodes] {
			if life == 0 && node != int(e.origin) {
				t.missing++
			}
		}
	}
	return t
}
