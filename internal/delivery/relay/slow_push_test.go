package relay

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/messages"
)

// The peer dates a push by its end. One that took over half of its retention would pass there for a resubmission.
func TestAStalledPushIsShedWithinThePeersShorterRetention(t *testing.T) {
	const shorter = 10 * time.Second
	b := newBench(t, 0, 4*policy.MinUpload)
	p := b.link(func(up *messages.LinkUp) { up.RetentionMs = wire.Milliseconds(shorter) })
	tx := sized("long", 30_000)
	b.fresh(0, 1, tx)
	b.run(100 * time.Millisecond)
	p.overdue = true
	b.run(shorter / 2)
	begun := len(p.pushed)
	if begun == 0 {
		t.Fatal("the push has not begun")
	}
	p.overdue = false
	b.run(5 * time.Second)
	expectCount(t, "parts pushed after the stall", len(p.pushed)-begun, 0)
	expect(t, "offered", p.offered, keyOf(tx))
}
