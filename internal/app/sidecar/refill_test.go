package sidecar

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/strokkur/strokkur/internal/lab/simwan"
)

// weigh stands for other copies of n bytes.
func (m member) weigh(n int) {
	m.mirror.mu.Lock()
	m.mirror.bytes += n
	m.mirror.mu.Unlock()
}

func TestATrimmedTransactionIsOfferedAgainOnceThereIsRoom(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wan := simwan.New(t)
		peer := newToy(t)
		peer.room = 0
		b := peer.join(wan, addressB, nil)
		a := newToy(t, "a0").join(wan, addressA, nil, addressB)
		a.weigh(keptCopyBytes)
		time.Sleep(11 * time.Minute)
		a.weigh(-keptCopyBytes)
		b.change(func() { b.room = 100; b.blocks++ })
		b.awaits("a0")
	})
}

// The parent is trimmed, and then a fresh own child must reach a late peer.
func TestATrimmedParentReachesALatePeer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wan := simwan.New(t)
		a := newToy(t, "a0").join(wan, addressA, nil)
		first := newToy(t).join(wan, "10.0.3.1:7000", nil, addressA)
		a.weigh(keptCopyBytes)
		time.Sleep(3 * time.Minute)
		a.weigh(-keptCopyBytes)
		first.stop()
		b := newToy(t).join(wan, addressB, nil, addressA)
		a.add("a1")
		b.awaits("a1")
	})
}
