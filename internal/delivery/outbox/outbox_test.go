package outbox

import (
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/codec/fragment"
)

// log takes two transactions at a time.
type log struct{ published, again int }

func (l *log) Publish(_ []byte, fragments fragment.Batch) (position uint64, logged, room bool) {
	if l.published++; fragments == nil {
		l.again++
	}
	return uint64(l.published - 1), true, l.published%2 == 1
}

func released(txs int) (*Outbox, *log) {
	o, l := &Outbox{}, &log{}
	o.Add(7, slices.Repeat([][]byte{{1}}, txs), slices.Repeat(fragment.Split(nil, []byte{1}, 64).Fragments, txs))
	for o.Waiting() {
		o.Release(time.Minute, l)
	}
	return o, l
}

func TestASubmissionNeedsTwoPeersToAcceptAllOfIt(t *testing.T) {
	o, _ := released(4)
	for _, c := range []struct {
		peer Peer
		Word
	}{
		{1, Word{To: 4}}, {1, Word{To: 4}}, {2, Word{To: 2}}, {3, Word{To: 4, Since: time.Hour}}, {3, Word{To: 4, Incomplete: true}},
		{3, Word{To: 4, Refused: []uint64{3}}}, {4, Word{To: 4, Undecided: []uint64{3}}},
	} {
		if o.Confirm(time.Minute, c.peer, c.Word, false); len(o.Done) > 0 {
			t.Fatalf("done after %+v", c)
		}
	}
	if o.Confirm(time.Minute, 3, Word{Accepted: []uint64{3}}, false); !slices.Equal(o.Done, []uint64{7}) || o.Charged() != 0 || o.Oldest() != 0 {
		t.Fatalf("done %v with %d bytes left", o.Done, o.Charged())
	}
}

func TestAnOnlyPeerSuffices(t *testing.T) {
	o, _ := released(1)
	if o.Confirm(time.Minute, 1, Word{To: 1}, true); len(o.Done) != 1 {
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
			o.Confirm(time.Minute, 1, Word{To: 1}, false)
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
	o.Confirm(time.Minute, 1, Word{Refused: []uint64{0}}, true)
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
