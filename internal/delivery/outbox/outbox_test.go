package outbox

import (
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

// log has room for so many more transactions.
type log struct {
	room, again int
	published   []byte // the first byte of each
}

func (l *log) Room(fair.Rank) bool { return l.room > 0 }

func (l *log) Publish(tx *fragment.Transaction, again bool) (position uint64, logged bool) {
	if l.room, l.published = l.room-1, append(l.published, tx.Bytes[0]); again {
		l.again++
	}
	return uint64(len(l.published) - 1), true
}

// added returns an outbox with one transaction of each rank. Each is one byte: its place.
func added(ranks ...uint32) *Outbox {
	p := policy.Default()
	o, m := New(&p), &mail.Submission{Ticket: 7, Ranks: ranks}
	for i := range ranks {
		m.Transactions, m.Packed = append(m.Transactions, []byte{byte(i)}), fragment.Batch(m.GetPacked()).AppendTransaction([]byte{byte(i)}, 64)
	}
	o.Add(time.Minute, m, func(int, *fragment.Transaction) {})
	return o
}

func released(txs int) (*Outbox, *log) {
	o, l := added(make([]uint32, txs)...), &log{room: 100}
	o.Release(time.Minute, l)
	return o, l
}

func keyOf(place byte) *fragment.Key { return new(fragment.Split(nil, []byte{place}, 64).Key) }

func givenUp(o *Outbox) (places []int) {
	for _, given := range o.Abandoned {
		places = append(places, given.Index)
	}
	return places
}

func TestTheBestRankLeavesFirstAndEqualsInOrder(t *testing.T) {
	o, l := added(1, 5, 1, 9, 5, 2), &log{room: 100}
	o.Raise(keyOf(2), 7)
	o.Evict(keyOf(5))
	if o.Release(time.Minute, l); !slices.Equal(l.published, []byte{3, 2, 1, 4, 0}) || !slices.Equal(givenUp(o), []int{5}) || o.Waiting() {
		t.Fatalf("%v left, and %v were given up", l.published, givenUp(o))
	}
}

func TestTheLowestRanksMakeJustEnoughRoom(t *testing.T) {
	o := added(3, 1, 2, 1, 9)
	o.Release(time.Minute, &log{room: 2})
	o.policy.OutboxBytes = 2 * (1 + policy.OutboxOverhead)
	if o.Displace(9); !slices.Equal(givenUp(o), []int{3, 1, 2}) || o.Charged() != o.policy.OutboxBytes {
		t.Fatalf("%v were given up, and %d bytes are left", givenUp(o), o.Charged())
	}
}

func TestOnlyWhatIsOutrankedStarves(t *testing.T) {
	o := added(5, 5, 1)
	o.Release(time.Minute, &log{room: 1})
	if o.Starve(time.Second); len(o.Abandoned) > 0 {
		t.Fatal("one was given up early")
	}
	o = added(5, 5, 1)
	o.Release(time.Minute, &log{room: 1})
	if o.Starve(time.Hour); !slices.Equal(givenUp(o), []int{2}) {
		t.Fatalf("%v were given up", givenUp(o))
	}
}

func TestASubmissionNeedsTwoPeersToAcceptAllOfIt(t *testing.T) {
	o, _ := released(4)
	for _, c := range []struct {
		peer Peer
		Word
	}{
		{1, Word{To: 4}}, {1, Word{To: 4}}, {2, Word{To: 2}}, {3, Word{To: 4, Since: time.Hour}}, {3, Word{To: 4, Incomplete: true}}, {3, Word{To: 4, Floor: 1}},
		{3, Word{To: 4, Refused: []uint64{3}}}, {4, Word{To: 4, Undecided: []uint64{3}}},
	} {
		if o.Confirm(time.Minute, c.peer, c.Word); len(o.Done) > 0 {
			t.Fatalf("done after %+v", c)
		}
	}
	if o.Confirm(time.Minute, 3, Word{Accepted: []uint64{3}}); !slices.Equal(o.Done, []uint64{7}) || o.Charged() != 0 || o.Oldest() != 0 {
		t.Fatalf("done %v with %d bytes left", o.Done, o.Charged())
	}
}

func TestAnOnlyPeerSuffices(t *testing.T) {
	o, _ := released(1)
	o.SetOnly(1, false)
	if o.Confirm(time.Minute, 1, Word{To: 1}); len(o.Done) != 1 {
		t.Fatal("not done")
	}
}

func TestWhatExpiresUnconfirmedIsSentAgain(t *testing.T) {
	for _, c := range []struct {
		witnessed, oneSuffices bool
		again                  int
	}{{false, true, 1}, {true, false, 1}, {true, true, 0}} {
		o, l := released(1)
		if c.witnessed {
			o.Confirm(time.Minute, 1, Word{To: 1})
		}
		if o.Expire(Expiry{Until: time.Second, OneSuffices: c.oneSuffices}); o.Waiting() || len(o.Done) > 0 {
			t.Fatalf("%+v: expired early", c)
		}
		o.Expire(Expiry{Until: time.Minute, OneSuffices: c.oneSuffices})
		if o.Release(time.Hour, l); l.again != c.again || len(o.Done) != 1-c.again {
			t.Errorf("%+v: %d sent again, %d done", c, l.again, len(o.Done))
		}
	}
}

func TestWhatIsRefusedIsOfferedLessAndLessOften(t *testing.T) {
	o, _ := released(1)
	o.Confirm(time.Minute, 1, Word{Refused: []uint64{0}})
	var offered []float64
	for now := time.Minute; now < 3*time.Minute; {
		positions, due := o.Insist(now)
		if len(positions) > 0 {
			offered = append(offered, (now - time.Minute).Seconds())
		}
		now = due
	}
	if want := []float64{0.5, 1.5, 3.5, 7.5, 15.5, 31.5, 63.5, 95.5}; !slices.Equal(offered, want) {
		t.Fatalf("offered after %v seconds, want %v", offered, want)
	}
}
