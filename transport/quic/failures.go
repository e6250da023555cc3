package quic

import (
	"net/netip"
	"sync"
	"time"
)

const (
	// After a failure QUIC rests for firstRest, and restGrowth times as long after
	// each further one, since every try that fails stalls the link's traffic.
	firstRest, longestRest = 20 * time.Second, 30 * time.Minute
	restGrowth             = 4
	// A failure that comes forgetAfter the one before counts as a first.
	forgetAfter = 2 * longestRest
	// maxFailures bounds the addresses that are remembered. The oldest goes.
	maxFailures = 1024
)

// failures remembers the addresses to which QUIC made a link and then failed,
// which a handshake cannot foretell. The zero value is ready.
type failures struct {
	mu        sync.Mutex
	byAddress map[netip.AddrPort]*failure
}

type failure struct {
	at    time.Time
	rest  time.Duration
	ended bool // the rest was cut short
}

// add records a failure, and returns how long QUIC now rests.
func (f *failures) add(to netip.AddrPort, now time.Time) time.Duration {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.byAddress == nil {
		f.byAddress = map[netip.AddrPort]*failure{}
	}
	rest := firstRest
	if last := f.byAddress[to]; last != nil && now.Sub(last.at) < forgetAfter {
		rest = min(restGrowth*last.rest, longestRest)
	}
	f.byAddress[to] = &failure{at: now, rest: rest}
	if len(f.byAddress) > maxFailures {
		delete(f.byAddress, f.oldest())
	}
	return rest
}

func (f *failures) oldest() (address netip.AddrPort) {
	var oldest *failure
	for to, last := range f.byAddress {
		if oldest == nil || last.at.Before(oldest.at) {
			address, oldest = to, last
		}
	}
	return address
}

// rest is how much longer TCP goes first to an address.
func (f *failures) rest(to netip.AddrPort, now time.Time) time.Duration {
	f.mu.Lock()
	defer f.mu.Unlock()
	last := f.byAddress[to]
	if last == nil || last.ended {
		return 0
	}
	return max(0, last.rest-now.Sub(last.at))
}

// endRest lets QUIC go first again. Its next failure still counts as a further one.
func (f *failures) endRest(to netip.AddrPort) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if last := f.byAddress[to]; last != nil {
		last.ended = true
	}
}
