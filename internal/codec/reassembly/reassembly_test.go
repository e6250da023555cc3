package reassembly

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

type harness struct {
	*Pool
	whole [][]byte
}

func (h *harness) feed(l *Link, records ...fragment.Record) {
	for _, record := range records {
		h.Add(1, l, record, true, func(_ *Link, tx fragment.Transaction) { h.whole = append(h.whole, tx.Bytes) })
	}
}

func split(tx []byte) []fragment.Record {
	return slices.Collect(fragment.Split(nil, tx, policy.Default().FragmentSize).Fragments.All())
}

func random(seed byte, n int) []byte {
	tx := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(tx)
	return tx
}

func TestAnyOrderWithSharedPrefixes(t *testing.T) {
	for seed := range byte(30) {
		rng := rand.New(rand.NewPCG(uint64(seed), 0))
		base := random(seed, 3000)
		txs := [][]byte{base, base[:229], base[:230], base[:438], append(base[:2000:2000], 1), make([]byte, 1000), {0}}
		if seed == 0 {
			txs = append(txs, random(1, 1<<20))
		}
		var records []fragment.Record
		for _, tx := range txs {
			records = append(records, split(tx)...)
		}
		rng.Shuffle(len(records), func(i, j int) { records[i], records[j] = records[j], records[i] })
		h := harness{Pool: New(policy.Default())}
		links := []*Link{h.AddLink(1), h.AddLink(2)}
		for _, record := range records {
			h.feed(links[rng.IntN(2)], record)
		}
		slices.SortFunc(txs, bytes.Compare)
		if slices.SortFunc(h.whole, bytes.Compare); !slices.EqualFunc(h.whole, txs, bytes.Equal) {
			t.Fatalf("seed %d: %d transactions came out, want the %d that went in", seed, len(h.whole), len(txs))
		}
	}
}

func TestOversizedTransactionIsNotAssembled(t *testing.T) {
	h := harness{Pool: New(policy.Default())}
	if h.feed(h.AddLink(1), split(random(1, 1<<20+1))...); len(h.whole) != 0 {
		t.Fatal("a transaction over the limit came out")
	}
}

func TestCheapLastFragmentsRunOutOfBudget(t *testing.T) {
	h := harness{Pool: New(policy.Default())}
	l, tx := h.AddLink(1), random(1, 500_000)
	h.feed(l, split(tx)...)
	for i := range 100 {
		tx[len(tx)-1]++
		h.feed(l, split(tx)[len(split(tx))-1])
		if len(h.whole)*len(tx) > 2*h.policy.LinkReassemblyBytes() {
			t.Fatalf("%d last fragments made %d transactions", i+1, len(h.whole))
		}
	}
}

func TestALinkEvictsOnlyItsOwnFragments(t *testing.T) {
	h := harness{Pool: New(policy.Default())}
	honest, hostile, records := h.AddLink(1), h.AddLink(2), split(random(1, 1000))
	h.feed(honest, records[1:]...)
	for seed := range byte(8) {
		h.feed(hostile, split(random(2+seed, 1<<20))[1:]...)
	}
	if h.feed(honest, records[0]); len(h.whole) != 1 || hostile.Unclaimed == 0 || honest.Unclaimed != 0 {
		t.Fatalf("%d transactions; %d and %d unclaimed", len(h.whole), honest.Unclaimed, hostile.Unclaimed)
	}
	if h.Bytes() > h.policy.LinkReassemblyBytes()+2000 {
		t.Fatalf("the pool holds %d bytes", h.Bytes())
	}
}

// FuzzPool builds chains from a script: each step makes a fragment that hangs
// on an earlier one, offers one to a link, or drops a link.
func FuzzPool(f *testing.F) {
	f.Add([]byte{0, 1, 1, 0, 2, 1, 3, 2, 3, 1, 3, 0, 4, 0})
	f.Fuzz(func(t *testing.T, script []byte) {
		p := policy.Default()
		p.FragmentSize, p.MaxTransactionSize = 64, 400
		pool := New(p)
		links := [2]*Link{pool.AddLink(1), pool.AddLink(2)}
		made := split([]byte{1})
		for ; len(script) >= 2; script = script[2:] {
			op, arg := script[0], script[1]
			parent, fill := made[int(arg)%len(made)], bytes.Repeat([]byte{op}, 63)
			var frag []byte
			switch op % 5 {
			case 0:
				frag = append(fill, 0x81)
			case 1:
				frag = slices.Concat(parent.Digest()[:], fill[:43], []byte{0x80})
			case 2:
				frag = slices.Concat(parent.Digest()[:], fill[:1+op%43], []byte{0x82})
			case 3:
				pool.Add(1, links[op%2], parent, op&8 != 0, func(_ *Link, tx fragment.Transaction) {
					if again := fragment.Split(nil, tx.Bytes, 64); again.Key != tx.Key || again.Count != tx.Count || len(tx.Bytes) > 400 {
						t.Fatalf("%x is not the transaction that its key names", tx.Bytes)
					}
				})
			case 4:
				pool.RemoveLink(links[op%2])
				links[op%2] = pool.AddLink(3)
			}
			if frag != nil {
				record, _ := fragment.Batch(nil).Append(frag, 0).Next()
				made = append(made, record)
			}
		}
		pool.RemoveLink(links[0])
		if pool.RemoveLink(links[1]); pool.Bytes() != 0 || len(pool.pieces) != 0 || len(pool.waiting) != 0 || pool.onTrust != 0 {
			t.Fatalf("with no links: %d bytes, %d pieces, %d lists", pool.Bytes(), len(pool.pieces), len(pool.waiting))
		}
	})
}

func TestFewFragmentsAreRelayedInVain(t *testing.T) {
	pool := New(policy.Default())
	l := pool.AddLink(1)
	relayed := func(now time.Duration, records []fragment.Record) (n int) {
		for _, record := range records {
			if pool.Add(now, l, record, true, func(*Link, fragment.Transaction) {}) {
				n++
			}
		}
		return n
	}
	for seed := range byte(5) {
		if records := split(random(seed, 500_000)); relayed(1, records) != len(records) {
			t.Fatal("a real transaction's fragments were held")
		}
	}
	junk := 0
	for seed := range byte(5) {
		junk += relayed(1, split(random(10+seed, 1<<20))[1:])
	}
	if pool.Expire(time.Minute); junk != policy.UnfinishedRelays || relayed(10*time.Minute, split(random(20, 1000))) != 5 {
		t.Fatalf("%d unfinished fragments were relayed, or trust did not return", junk)
	}
}

func TestAQuietPoolJoinsATransactionAgainThatComesAfterHalfTheRetention(t *testing.T) {
	p := policy.Default()
	pool := New(p)
	l, tx := pool.AddLink(1), random(1, 1000)
	for _, c := range []struct {
		after time.Duration
		want  int
	}{{0, 1}, {p.Retention / 4, 0}, {p.Retention * 3 / 4, 1}} {
		joined := 0
		for _, record := range split(tx) {
			pool.Add(time.Hour+c.after, l, record, true, func(*Link, fragment.Transaction) { joined++ })
		}
		if joined != c.want {
			t.Errorf("after %v, it was joined %d times", c.after, joined)
		}
	}
}
