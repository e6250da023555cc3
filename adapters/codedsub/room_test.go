package codedsub

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
	mocknet "github.com/libp2p/go-libp2p/p2p/net/mock"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/base/policy"
)

func rankUrgent(ctx context.Context, _ peer.ID, m *pubsub.Message) pubsub.ValidationResult {
	if bytes.HasPrefix(m.Data, []byte("urgent")) {
		Prioritize(ctx, 1)
	}
	return pubsub.ValidationAccept
}

// publishBriefly gives Publish a second.
func (m *member) publishBriefly(data []byte) error {
	ctx, cancel := context.WithTimeout(m.life, time.Second)
	defer cancel()
	return m.handle.Publish(ctx, data)
}

// publishUntilFull returns the first data for which there was no room.
func (m *member) publishUntilFull() []byte {
	for i := 0; ; i++ {
		err := m.publishBriefly(megabyte(i))
		if errors.Is(err, strokkur.ErrFull) {
			return megabyte(i)
		}
		check(err)
	}
}

func passageAt(priority uint64) *passage {
	p := new(underWay).begin(key{}, stageSending)
	p.judged.Store(priority)
	return p
}

// blockBacklog has publications of the lowest priority wait before they are accepted, until release is called.
func (m *member) blockBacklog() (release func()) {
	return must(m.topic().stay().own.awaitTurn(m.life, m.life, passageAt(0)))
}

// blockRoom is like blockBacklog, but they wait after they are accepted.
func (m *member) blockRoom() (release func()) {
	return must(m.topic().stay().room.take(m.life, &parcel{tx: []byte("first in line"), passage: passageAt(0)}))
}

func TestAnUrgentPublicationPassesOneWhoseContextHasEnded(t *testing.T) {
	inWorld(t, func(w *world) {
		from := w.slowPublisher(setup{system: bridged, gossip: anonymously(), validator: rankUrgent})
		to := w.members[1]
		from.publishUntilFull()

		err := from.publishBriefly([]byte("urgent"))
		if err != nil {
			w.t.Errorf("the urgent publication gave %v", err)
		}
		time.Sleep(2 * time.Second)
		if !slices.Contains(to.texts(), "urgent") {
			w.t.Error("the peer lacks the urgent message")
		}
	})
}

func TestAHigherPriorityDisplacesNoPublication(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		const ordinary, urgent = 65, 20 // megabytes, of which the ordinary ones fill the outbox
		w.network.SetLinkDefaults(mocknet.LinkOptions{Latency: 10 * time.Millisecond, Bandwidth: 4 << 20})
		host := setup{system: s, gossip: append(anonymously(), pubsub.WithPeerOutboundQueueSize(gossipQueue)), validator: rankUrgent}
		from := w.subscriber(host)
		to := w.subscriber(host, from)
		time.Sleep(settle)

		for i := range ordinary {
			from.say(string(megabyte(i)))
		}
		for i := range urgent {
			from.say("urgent" + string(megabyte(i)))
		}
		time.Sleep(time.Minute)
		if got := len(to.received()); got != ordinary+urgent {
			w.t.Errorf("the peer has %d of %d messages", got, ordinary+urgent)
		}
	})
}

func TestEverHigherPrioritiesFailOnceTheBacklogIsFull(t *testing.T) {
	inWorld(t, func(w *world) {
		var calls uint64
		rising := func(ctx context.Context, _ peer.ID, _ *pubsub.Message) pubsub.ValidationResult {
			calls++
			Prioritize(ctx, calls)
			return pubsub.ValidationAccept
		}
		from := w.slowPublisher(setup{system: bridged, gossip: anonymously(), validator: rising})
		from.publishUntilFull()

		const size = 1000 << 10
		if waiting := from.topic().stay().own.count(); waiting != backlogBytes/size+1 {
			w.t.Errorf("%d megabytes wait", waiting)
		}
	})
}

func TestRoomGoesToTheHighestPriorityFirst(t *testing.T) {
	inWorld(t, func(w *world) {
		used := make(chan int, 1)
		used <- outboxBytes
		room := &outboxRoom{used: func() int {
			now := <-used
			used <- now
			return now
		}}
		served := make(chan uint64, 3)
		for _, priority := range []uint64{1, 3, 2} {
			go func() {
				submitted := must(room.take(w.t.Context(), &parcel{tx: make([]byte, 1000), passage: passageAt(priority)}))
				used <- <-used + 1000 + policy.OutboxOverhead
				submitted()
				served <- priority
			}()
			time.Sleep(promptly)
		}
		for _, want := range []uint64{3, 2, 1} {
			used <- <-used - 1100 // This is room for one.
			if got := <-served; got != want {
				w.t.Errorf("priority %d was served in the turn of %d", got, want)
			}
		}
	})
}

func TestAPoolIsNotAskedAgainForASignedPublicationThatFoundNoRoom(t *testing.T) {
	inWorld(t, func(w *world) {
		from := w.subscriber(setup{system: bridged, coded: []Option{WithMaxUpload(1 << 20)}, validator: rejectRepeats()})
		w.subscriber(setup{system: bridged}, from)
		time.Sleep(settle)
		data := from.publishUntilFull()

		err := from.handle.Publish(from.life, data)
		if err != nil {
			w.t.Errorf("the second attempt returned %v", err)
		}
		err = from.handle.Publish(from.life, data)
		if !errors.As(err, new(pubsub.ValidationError)) {
			w.t.Errorf("a third, which the pool should refuse, returned %v", err)
		}
	})
}

func TestAPeersCopyOfAPublicationThatFoundNoRoomIsDelivered(t *testing.T) {
	inWorld(t, func(w *world) {
		var board scoreboard
		from := w.slowPublisher(setup{system: bridged, gossip: append(board.options(strictScores()), anonymously()...), validator: rejectRepeats()})
		old := w.subscriber(setup{system: gossipOnly, gossip: anonymously()}, from)
		time.Sleep(settle)
		text := string(from.publishUntilFull())

		old.say(text)
		time.Sleep(settle)
		if !slices.Contains(from.texts(), text) {
			w.t.Error("the host lacks the peer's copy")
		}
		w.expectNobodyPunished(&board)
	})
}

// ignoreGaps accepts texts that are numbered with a prefix only in their order, and any others. It needs a serial setup.
func ignoreGaps(prefix string) pubsub.ValidatorEx {
	next := 0
	return func(_ context.Context, _ peer.ID, m *pubsub.Message) pubsub.ValidationResult {
		if !bytes.HasPrefix(m.Data, []byte(prefix)) {
			return pubsub.ValidationAccept
		}
		if !bytes.HasPrefix(m.Data, fmt.Appendf(nil, "%s %04d", prefix, next)) {
			return pubsub.ValidationIgnore
		}
		next++
		return pubsub.ValidationAccept
	}
}

// Each call has a goroutine of its own, as a server's requests do.
func TestPublishersThatWaitKeepTheirOrder(t *testing.T) {
	for name, patience := range map[string]time.Duration{"behind the backlog": time.Millisecond, "for room": time.Minute} {
		t.Run(name, func(t *testing.T) {
			onEach(t, beforeAndAfter, func(w *world, s system) {
				w.network.SetLinkDefaults(mocknet.LinkOptions{Latency: 10 * time.Millisecond, Bandwidth: 2 << 20})
				host := setup{system: s, gossip: append(anonymously(), pubsub.WithPeerOutboundQueueSize(gossipQueue))}
				from := w.subscriber(host)
				host.validator = ignoreGaps("nonce")
				to := w.subscriber(host.serial(), from)
				time.Sleep(settle)

				ctx, cancel := context.WithTimeout(from.life, patience)
				defer cancel()
				for i := range 67 { // megabytes, which is more than the outbox holds
					go func() { _ = from.handle.Publish(ctx, megabyte(i)) }() // Those that fail do not matter.
				}
				nonces := numbered("nonce", 10)
				for _, nonce := range nonces {
					time.Sleep(21 * time.Millisecond)
					go from.say(nonce)
				}
				time.Sleep(90 * time.Second)
				got := slices.DeleteFunc(to.texts(), func(text string) bool { return !slices.Contains(nonces, text) })
				if !slices.Equal(got, nonces) {
					w.t.Errorf("the peer has %q", got)
				}
			})
		})
	}
}

func TestAnotherAuthorsPublicationOfDataThatFoundNoRoomIsJudged(t *testing.T) {
	inWorld(t, func(w *world) {
		onlyOwn := func(_ context.Context, _ peer.ID, m *pubsub.Message) bool { return m.GetFrom() == idOfMember(0) }
		from := w.subscriber(setup{system: bridged, coded: []Option{WithMaxUpload(1 << 20)}})
		from.register(onlyOwn)
		w.subscriber(setup{system: bridged}, from)
		time.Sleep(settle)
		data := from.publishUntilFull()

		err := from.handle.Publish(from.life, data, pubsub.WithSecretKeyAndPeerId(keyOfMember(9), idOfMember(9)))
		if !errors.As(err, new(pubsub.ValidationError)) {
			w.t.Errorf("the validator should refuse it, and Publish returned %v", err)
		}
	})
}

func TestAnotherAuthorsCopyOfAWaitingPublicationBlamesNobody(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var board scoreboard
		ids := []pubsub.Option{pubsub.WithMessageIdFn(contentID)}
		pool := setup{system: s, gossip: append(board.options(strictScores()), ids...), validator: rejectRepeats()}
		from := w.subscriber(pool.limitedTo(1 << 20))
		w.subscriber(setup{system: s, gossip: ids}, from)
		old := w.subscriber(setup{system: gossipOnly, gossip: ids}, from)
		time.Sleep(settle)
		for i := range 67 {
			_ = from.publishBriefly(megabyte(i)) // On links, the last find no room.
			time.Sleep(10 * time.Millisecond)
		}
		go from.say("payment")
		time.Sleep(time.Millisecond)
		old.say("payment")
		time.Sleep(3 * time.Second)
		old.say("next")
		time.Sleep(time.Minute)
		w.expectNobodyPunished(&board)
		for _, text := range []string{"payment", "next"} {
			if !slices.Contains(from.texts(), text) {
				w.t.Errorf("the host lacks %q", text)
			}
		}
	})
}

func TestALoweredParcelPassesNoneOfItsNewPriority(t *testing.T) {
	inWorld(t, func(w *world) {
		host := setup{system: bridged, gossip: anonymously()}
		origin := w.subscriber(host)
		host.validator = rejectSpam
		other := w.subscriber(host.serial(), origin)
		fees := map[string]uint64{"cheap": 1, "parent": 5, "child": 6}
		origin.register(func(ctx context.Context, _ peer.ID, m *pubsub.Message) bool {
			Prioritize(ctx, fees[string(m.Data)])
			return true
		})
		time.Sleep(2 * settle)
		release := must(origin.topic().stay().room.take(origin.life, &parcel{passage: passageAt(10)}))
		for _, text := range []string{"cheap", "parent", "child"} {
			check(origin.publishBriefly([]byte(text)))
		}
		origin.topic().SetPriority(ofData("child"), 5)
		time.Sleep(promptly)
		release()
		time.Sleep(time.Second)
		if got := other.texts(); len(got) != 3 || slices.Index(got, "child") < slices.Index(got, "parent") {
			w.t.Errorf("the peer has %q", got)
		}
	})
}
