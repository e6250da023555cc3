package store

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"
	"testing"

	bolt "go.etcd.io/bbolt"
)

var (
	parentNames = Names{Provides: []uint64{7, math.MaxUint64}}
	childNames  = Names{WaitsFor: []uint64{7}, Provides: []uint64{8}}
)

func named(ticket uint64, tx string, names ...Names) Submission {
	return Submission{Ticket: ticket, Transactions: [][]byte{[]byte(tx), []byte("second")}, Names: names}
}

func TestNamesFollowTheirSubmissions(t *testing.T) {
	dir := t.TempDir()
	s, _ := mustOpen(t, dir)
	must(t, s.Commit(Change{Put: []Submission{ranked(1, "a", 1, 2)}}))
	must(t, s.db.View(func(tx *bolt.Tx) error {
		if tx.Bucket(namesBucket) != nil {
			t.Error("a store without names has the bucket")
		}
		return nil
	}))

	kept := named(2, "b", Names{}, childNames)
	kept.Ranks = []uint32{3, 4}
	must(t, s.Commit(Change{Put: []Submission{
		kept, named(3, "c", parentNames, childNames), named(4, "d", parentNames, childNames), named(5, "e", parentNames, childNames),
	}}))
	shrunk := Submission{Ticket: 4, Transactions: [][]byte{[]byte("second")}, Names: []Names{childNames}}
	must(t, s.Commit(Change{Delete: []uint64{3}, Put: []Submission{shrunk, named(5, "e")}}))
	must(t, s.db.View(func(tx *bolt.Tx) error {
		if count := tx.Bucket(namesBucket).Stats().KeyN; count != 2 {
			t.Errorf("the bucket has %d values, and 2 submissions have names", count)
		}
		return nil
	}))
	requireAfterReopening(t, s, dir, ranked(1, "a", 1, 2), kept, shrunk, named(5, "e"))
}

func TestNamesThatAnOlderReleaseLeftStaleAreIgnored(t *testing.T) {
	dir := t.TempDir()
	s, _ := mustOpen(t, dir)
	untouched := named(3, "c", parentNames, childNames)
	must(t, s.Commit(Change{Put: []Submission{named(1, "a", parentNames, childNames), named(2, "b", parentNames, childNames), untouched}}))

	// Such a release writes only to the outbox.
	reused := named(1, "another")
	shrunk := Submission{Ticket: 2, Transactions: [][]byte{[]byte("second")}}
	must(t, s.db.Update(func(tx *bolt.Tx) error {
		return cmp.Or(
			put(tx.Bucket(outboxBucket), ticketKey(1), packTransactions(reused.Transactions)),
			put(tx.Bucket(outboxBucket), ticketKey(2), packTransactions(shrunk.Transactions)))
	}))
	requireAfterReopening(t, s, dir, reused, shrunk, untouched)
}

func TestNamesThatDoNotParseAreIgnored(t *testing.T) {
	whole := packNames(named(1, "a", parentNames, childNames))
	bodies := [][]byte{append(slices.Clone(whole), 0), binary.AppendUvarint(nil, math.MaxUint64)}
	for size := range whole {
		bodies = append(bodies, whole[:size])
	}
	for _, body := range bodies {
		s := named(1, "a")
		unpackNames(&s, body)
		if s.Names != nil {
			t.Errorf("%x gave %v", body, s.Names)
		}
	}
}
