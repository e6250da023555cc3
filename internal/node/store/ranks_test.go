package store

import (
	"cmp"
	"reflect"
	"testing"

	bolt "go.etcd.io/bbolt"
)

func ranked(ticket uint64, tx string, ranks ...uint32) Submission {
	return Submission{Ticket: ticket, Transactions: [][]byte{[]byte(tx), []byte("second")}, Ranks: ranks}
}

func requireAfterReopening(t *testing.T, s *Store, dir string, want ...Submission) {
	t.Helper()
	must(t, s.Close())
	if _, got := mustOpen(t, dir); !reflect.DeepEqual(got.Submissions, want) {
		t.Errorf("got %v, want %v", got.Submissions, want)
	}
}

func TestRanksFollowTheirSubmissions(t *testing.T) {
	dir := t.TempDir()
	s, _ := mustOpen(t, dir)
	must(t, s.Commit(Change{Put: []Submission{ranked(1, "a")}}))
	must(t, s.db.View(func(tx *bolt.Tx) error {
		if tx.Bucket(ranksBucket) != nil {
			t.Error("a store without priorities has the bucket")
		}
		return nil
	}))
	must(t, s.Commit(Change{Put: []Submission{ranked(2, "b", 0, 1<<16-1), ranked(3, "c", 1, 2), ranked(4, "d", 3, 4), ranked(5, "e", 5, 6)}}))
	shrunk := Submission{Ticket: 4, Transactions: [][]byte{[]byte("second")}, Ranks: []uint32{4}}
	must(t, s.Commit(Change{Delete: []uint64{3}, Put: []Submission{shrunk, ranked(5, "e")}}))
	must(t, s.db.View(func(tx *bolt.Tx) error {
		if tx.Bucket(ranksBucket).Get(ticketKey(3)) != nil {
			t.Error("a deleted submission's ranks are left")
		}
		return nil
	}))
	requireAfterReopening(t, s, dir, ranked(1, "a"), ranked(2, "b", 0, 1<<16-1), shrunk, ranked(5, "e"))
}

func TestRanksThatAreStaleOrDamagedCountAsZero(t *testing.T) {
	dir := t.TempDir()
	s, _ := mustOpen(t, dir)
	must(t, s.Commit(Change{Put: []Submission{ranked(1, "a", 1, 2), ranked(2, "b", 3, 4), ranked(3, "c", 5, 6), ranked(4, "d", 7, 8)}}))
	reused, short := ranked(1, "another"), ranked(3, "c")
	must(t, s.db.Update(func(tx *bolt.Tx) error {
		return cmp.Or(
			put(tx.Bucket(outboxBucket), ticketKey(1), packTransactions(reused.Transactions)), // as a release without ranks would
			tx.Bucket(ranksBucket).Put(ticketKey(2), []byte("x")),
			tx.Bucket(ranksBucket).Put(ticketKey(3), seal(contentKey(&short), []byte{0, 5})))
	}))
	requireAfterReopening(t, s, dir, reused, ranked(2, "b"), short, ranked(4, "d", 7, 8))
}
