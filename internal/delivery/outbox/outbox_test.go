package outbox

import (
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/transport"
)

// log takes two transactions at a time.
type log struct{ published, again int }

func (l *log) Head() uint64 { return uint64(l.published) }

func (l *log) Publish(_ []byte, _ fragment.Batch, again bool) bool {
	if l.published++; again {
		l.again++
	}
	return l.published%2 == 1
}

func released(txs int) (*Outbox, *log) {
	o, l := &Outbox{}, &log{}
	o.Add(7, slices.Repeat([][]byte{{1}}, txs), slices.Repeat(fragment.Split(nil, []byte{1}, 64).Fragments, txs))
	for o.Waiting() {
		o.Release(time.Minute, l)
	}
	return o, l
}

func word(peer byte, from, to uint64) Confirmation {
	return Confirmation{Peer: transport.ID{peer}, From: from, To: to}
}

func TestASubmissionNeedsTwoPeersForAllItsParts(t *testing.T) {
	o, _ := released(4)
	for _, c := range []Confirmation{word(1, 0, 4), word(1, 0, 4), word(2, 0, 2), {Peer: transport.ID{3}, To: 4, Since: time.Hour}} {
		if o.Confirm(c, false); len(o.Done) > 0 {
			t.Fatalf("done after %+v", c)
		}
	}
	if o.Confirm(word(3, 2, 4), false); !slices.Equal(o.Done, []uint64{7}) || o.Unconfirmed() != 0 || o.Oldest() != 0 {
		t.Fatalf("done %v with %d bytes left", o.Done, o.Unconfirmed())
	}
}

func TestAnOnlyPeerSuffices(t *testing.T) {
	o, _ := released(1)
	if o.Confirm(word(1, 0, 1), true); len(o.Done) != 1 {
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
			o.Confirm(word(1, 0, 1), false)
		}
		if o.Expire(time.Second, 0, c.oneSuffices); o.Waiting() || len(o.Done) > 0 {
			t.Fatalf("%+v: expired early", c)
		}
		o.Expire(time.Minute, 0, c.oneSuffices)
		if o.Release(time.Hour, l); l.again != c.again || len(o.Done) != 1-c.again {
			t.Errorf("%+v: %d sent again, %d done", c, l.again, len(o.Done))
		}
	}
}
