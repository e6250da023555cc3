package addressbook

import (
	"net/netip"
	"time"
)

const (
	// MaxShared bounds the addresses that go out, or are taken, in one message.
	MaxShared = 32
	// vouchFor is how long after its link has ended a node is still named to others.
	vouchFor = 10 * time.Minute
	// crowd is how many outbound links into one range make Pick look elsewhere first.
	crowd = 2
)

// Query says what Pick may choose.
type Query struct {
	// Usable rules out nodes that are linked, being dialled or unwelcome.
	Usable func(Known) bool
	// Outbound counts the node's outbound links and dials by their Range.
	Outbound map[netip.Prefix]int
	// OnlyMissed takes only an address that is Missed.
	OnlyMissed bool
}

// Pick chooses an address to dial. It draws a bucket before an address, so that
// a crowded bucket weighs no more than another, and half the time looks first
// among tried addresses. With nothing to offer, it returns the time at which a
// resting address wakes, or zero.
func (b *Book) Pick(now time.Duration, q Query) (chosen Known, wake time.Duration, ok bool) {
	best := 0
	for _, i := range b.bucketOrder() {
		bucket := b.buckets[i]
		start := b.rng.IntN(len(bucket))
		for j := range bucket {
			e := bucket[(start+j)%len(bucket)]
			switch {
			case (q.OnlyMissed && !e.Missed) || !q.Usable(e.Known):
			case e.restTill > now:
				if wake == 0 || e.restTill < wake {
					wake = e.restTill
				}
			case e.drawback(q) == 0:
				return e.Known, 0, true
			case !ok || e.drawback(q) < best:
				chosen, best, ok = e.Known, e.drawback(q), true
			}
		}
	}
	return chosen, wake, ok
}

func (e *entry) drawback(q Query) int {
	drawback := 0
	if e.failures > 0 || e.lost {
		drawback++
	}
	if e.dormant() {
		drawback++
	}
	if ip := e.Address.Addr(); q.Outbound[Range(ip)] >= crowd && !ip.IsLoopback() {
		drawback += 3 // More than the others together.
	}
	return drawback
}

// bucketOrder shuffles the buckets that are not empty.
func (b *Book) bucketOrder() []int {
	var tried, untried []int
	for _, i := range b.rng.Perm(len(b.buckets)) {
		switch {
		case len(b.buckets[i]) == 0:
		case i/columns == triedRow:
			tried = append(tried, i)
		default:
			untried = append(untried, i)
		}
	}
	if b.rng.IntN(2) == 0 {
		return append(tried, untried...)
	}
	return append(untried, tried...)
}

// Share chooses addresses for the peer at asker. It names only nodes that this
// one is linked to or has lately parted from in peace, so hearsay and dead
// addresses do not travel.
func (b *Book) Share(now time.Duration, asker netip.AddrPort) []Known {
	var shared []Known
	for _, bucket := range b.buckets {
		for _, e := range bucket {
			alive := e.linked || (e.met && !e.lost && e.failures == 0 && now-e.parted < vouchFor)
			if alive && e.Address != asker && mayKnow(asker.Addr(), e.Address) {
				shared = append(shared, e.Known)
			}
		}
	}
	b.rng.Shuffle(len(shared), func(i, j int) { shared[i], shared[j] = shared[j], shared[i] })
	return shared[:min(len(shared), MaxShared)]
}
