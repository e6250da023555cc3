package codedsub

import (
	"testing"
	"time"
)

// pacedLine returns the ends of a line whose two middle hosts run s, and the first of those.
// The last host can take 500 messages a second, and queues 32. The hold is fixed at 450 ms.
func (w *world) pacedLine(s system) (from, entry, to *member) {
	options := anonymously()
	from = w.subscriber(setup{system: gossipOnly, gossip: options})
	entry = w.subscriber(setup{system: s, gossip: options}, from)
	exit := w.subscriber(setup{system: s, gossip: options}, entry)
	to = w.subscriber(setup{system: gossipOnly, gossip: options, validator: takes(2 * time.Millisecond)}.serial(), exit)
	time.Sleep(settle)
	entry.drawHold(0.9)
	return from, entry, to
}

// drawHold does nothing on gossipsub.
func (m *member) drawHold(part float64) {
	if m.system == gossipOnly {
		return
	}
	hold := &m.topic().stay().hold
	hold.mu.Lock()
	defer hold.mu.Unlock()
	hold.part = part
	hold.drawn = time.Now()
}

func TestAShorterHoldFloodsNoOldPeer(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		from, entry, to := w.pacedLine(s)
		time.AfterFunc(time.Second, func() { entry.drawHold(0.1) })
		payments := numbered("payment", 400)
		from.sayEvery(5*time.Millisecond, payments)
		time.Sleep(settle)
		w.expect("the old peer", to.inbox, payments...)
	})
}

func TestAHoldReachesAShorterDraw(t *testing.T) {
	inWorld(t, func(w *world) {
		h := hold{part: 1, drawn: time.Now()}
		h.length(1)
		h.part = 0
		for range 10 {
			time.Sleep(time.Second)
			h.length(1)
		}
		if length := h.length(1); length != 0 {
			w.t.Errorf("the hold is still %v", length)
		}
	})
}
