package codedsub

import (
	"testing"
	"time"
)

func TestALinkedPeerGetsWhatIsRestoredJustAfterItsEviction(t *testing.T) {
	inWorld(t, func(w *world) {
		host := w.subscriber(byContent().keeping())
		other := w.subscriber(byContent().keeping(), host)
		time.Sleep(settle)
		pool := []Pooled{{Message: ofData("payment").Message}}
		check(host.topic().Restore(host.life, pool))
		host.topic().Evict(ofData("payment"))
		check(host.topic().Restore(host.life, pool))
		time.Sleep(forgotten)
		w.expect("the peer", other.inbox, "payment")
	})
}
