package ledger_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/messages"
)

// The last of a submission keeps the room of all that have been confirmed.
func TestNoMoreIsGivenUpOnceASubmissionHasFreedItsRoom(t *testing.T) {
	n := newNode(t, 2, roomFor(6, 1))
	n.hand(submission(1, "a", "b", "c", "d"))
	n.run(time.Second)
	for _, link := range []uint64{1, 2} {
		n.offer(link, "a", "b", "c")
	}
	n.run(4 * time.Second)
	n.unlink(1)
	n.unlink(2)
	n.submit("e", 2)
	n.submit("f", 2)

	urgent := submission(9, "x", "y", "z")
	urgent.Displaces = true
	n.hand(urgent)
	n.run(time.Second)
	expect(t, "given up", n.givenUp("higher priority"), "d")
}

// What one peer has accepted frees no room until all of its submission has gone.
func TestASubmissionThatOnePeerHasAcceptedMakesRoomAtOnce(t *testing.T) {
	const count, size = 500, 10
	n := newNode(t, 1, roomFor(count, size))
	n.step(&messages.ExpectedPeers{Count: 2})
	n.hand(submission(1, numbered(0, count, size)...))
	n.keepAnswering(5*time.Second, accepted, 1)
	expect(t, "finished early", n.confirmed)

	urgent := submission(9, sized("urgent", size))
	urgent.Displaces = true
	n.hand(urgent)
	began := n.now
	for len(n.confirmed) == 0 && n.now-began < retention {
		n.run(roundTrip)
	}
	if waited := n.now - began; waited > time.Second {
		t.Fatalf("the outbox had no room for %v", waited)
	}
}

// The last of a submission has just left, and will free the room of all, whether it is confirmed or given up.
func TestNothingBetterIsGivenUpWhileTheLastOfASubmissionIsSpared(t *testing.T) {
	n := newNode(t, 2, roomFor(6, 1))
	n.hand(submission(1, "a", "b", "c", "d"))
	n.run(time.Second)
	for _, link := range []uint64{1, 2} {
		n.offer(link, "a", "b", "c")
	}
	n.unlink(1)
	n.unlink(2)
	n.submit("e", 2)
	n.submit("f", 2)

	urgent := submission(9, "x", "y", "z")
	urgent.Displaces = true
	n.hand(urgent)
	n.run(5 * time.Second)
	expect(t, "given up", n.givenUp("higher priority"), "d")
}

// The second is let in because "a" ranks lower, but that has been confirmed and frees no room.
func TestNothingIsGivenUpForAHigherRankThatAlreadyHasItsRoom(t *testing.T) {
	n := newNode(t, 2, roomFor(4, 1))
	mixed := submission(5, "a", "b")
	mixed.Ranks[0] = 1
	n.hand(mixed)
	n.run(time.Second)
	for _, link := range []uint64{1, 2} {
		n.offer(link, "a")
	}
	n.unlink(1)
	n.unlink(2)
	n.submit("c", 1)
	n.submit("d", 5)

	first := submission(9, "x")
	first.Displaces = true
	n.hand(first)
	expect(t, "given up for the first", n.givenUp("higher priority"), "c")

	second := submission(2, "y")
	second.Displaces = true
	n.hand(second)
	n.run(time.Second)
	expect(t, "given up", n.givenUp("higher priority"), "c")
}

// It is spared while it is on a stem, and the next stem would take it as soon as that has failed.
func TestWhatIsSparedMakesRoomOnceItsStemHasFailed(t *testing.T) {
	n := newNode(t, 8, private, roomFor(2, 1))
	n.submit("a", 1)
	n.step(&mail.StemsLeft{All: true})
	n.submit("b", 9)

	urgent := submission(9, "x")
	urgent.Displaces = true
	n.hand(urgent)
	began := n.now
	for len(n.abandoned) == 0 && n.now-began < retention {
		n.run(time.Millisecond)
		n.step(&mail.StemsLeft{All: true})
	}
	if waited := n.now - began; waited > 4*time.Second {
		t.Fatalf("the outbox had no room for %v", waited)
	}
	expect(t, "given up", n.givenUp("higher priority"), "a")
}
