package codedsub

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
)

func rejectSpam(_ context.Context, _ peer.ID, m *pubsub.Message) pubsub.ValidationResult {
	if strings.HasPrefix(string(m.Data), "spam") {
		return pubsub.ValidationReject
	}
	return pubsub.ValidationAccept
}

// Gossipsub scores nobody unless it is asked to, and chains return false for what they already have.
func TestWithoutScoresARejectionBansNobody(t *testing.T) {
	onEach(t, allSystems, func(w *world, s system) {
		from := w.subscriber(setup{system: s})
		to := w.subscriber(setup{system: s, validator: rejectSpam}, from)
		time.Sleep(settle)

		good := numbered("good", 2700)
		for batch := range slices.Chunk(good, 9) {
			from.say("spam before " + batch[0])
			from.say(batch...)
			time.Sleep(180 * time.Millisecond)
		}
		time.Sleep(settle)
		w.expect("the peer", to.inbox, good...)
		if s == gossipOnly {
			return
		}
		if status := to.topic().Status(); status.Rejected != 300 || len(status.Standings) > 0 || !to.linkedTo(from) {
			w.t.Errorf("%d were rejected, with the standings %v and links to %v", status.Rejected, status.Standings, to.links())
		}
	})
}

func TestABlacklistHoldsForSendersAndAuthors(t *testing.T) {
	onEach(t, allSystems, func(w *world, s system) {
		to := w.subscriber(setup{system: s})
		listed := w.subscriber(setup{system: s}, to)
		honest := w.subscriber(setup{system: s}, to, listed)
		time.Sleep(settle)

		if s == gossipOnly {
			to.router.BlacklistPeer(listed.ID())
		} else {
			to.pubsub.BlacklistPeer(listed.ID())
		}
		listed.sayEvery(500*time.Millisecond, numbered("spam", 10))
		honest.say("payment")
		time.Sleep(settle)
		w.expect("the host", to.inbox, "payment")
		if s != gossipOnly && (to.linkedTo(listed) || !to.linkedTo(honest)) {
			w.t.Errorf("the host has links to %v", to.links())
		}
	})
}

func TestABlacklistedRelayCannotHideAMessageByBringingItFirst(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		list := pubsub.NewMapBlacklist()
		to := w.subscriber(setup{system: s, gossip: []pubsub.Option{pubsub.WithBlacklist(list)}})
		listed := w.subscriber(setup{system: s}, to)
		detour := w.subscriber(setup{system: s}, to)
		origin := w.subscriber(setup{system: s}, listed, w.subscriber(setup{system: s}, detour))
		time.Sleep(settle + 100*time.Millisecond)

		to.router.BlacklistPeer(listed.ID()) // Codedsub hears of it only when it next looks.
		payments := numbered("payment", 20)
		origin.sayEvery(20*time.Millisecond, payments)
		time.Sleep(settle)
		w.expect("the host", to.inbox, payments...)
		for _, m := range to.received() {
			if m.ReceivedFrom != detour.ID() {
				w.t.Errorf("%q came from %v", m.Data, m.ReceivedFrom)
			}
		}
	})
}

func TestAFilteredPeerIsSentNothing(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		filter := pubsub.WithPeerFilter(func(id peer.ID, _ string) bool { return id != idOfMember(1) })
		from := w.subscriber(setup{system: s, gossip: []pubsub.Option{filter}})
		filtered := w.subscriber(setup{system: s}, from)
		other := w.subscriber(setup{system: s}, from)
		time.Sleep(settle)

		from.say("payment")
		time.Sleep(settle)
		w.expect("the filtered peer", filtered.inbox)
		w.expect("the other peer", other.inbox, "payment")
	})
}

func TestAnInspectorSeesMessagesOnLinks(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		inspector := pubsub.WithAppSpecificRpcInspector(func(_ peer.ID, rpc *pubsub.RPC) error {
			for _, m := range rpc.Publish {
				if string(m.Data) == "spam" {
					return errors.New("spam")
				}
			}
			return nil
		})
		to := w.subscriber(setup{system: s, gossip: []pubsub.Option{inspector}})
		from := w.subscriber(setup{system: s}, to)
		time.Sleep(settle)

		from.say("spam", "payment")
		time.Sleep(settle)
		w.expect("the host", to.inbox, "payment")
	})
}

func TestWhatAPeerSendsOnALinkCountsInItsScore(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var board scoreboard
		to := w.subscriber(setup{system: s, gossip: board.options(nil), validator: rejectSpam})
		check(to.handle.SetScoreParams(strictScores()))
		honest := w.subscriber(setup{system: s}, to)
		spammer := w.subscriber(setup{system: s}, to)
		time.Sleep(settle)

		honest.say("payment")
		spammer.say("spam")
		time.Sleep(settle)
		spammer.say("too late")
		time.Sleep(settle)
		w.expect("the host", to.inbox, "payment")
		scores := board.all()
		if scores[honest.ID()].Score <= 0 || scores[spammer.ID()].Score > -99 {
			w.t.Errorf("the honest peer has %v, and the spammer %v", scores[honest.ID()].Score, scores[spammer.ID()].Score)
		}
		if s != gossipOnly && !slices.Equal(to.links(), []peer.ID{honest.ID()}) {
			w.t.Errorf("the host has links to %v", to.links())
		}
	})
}

// A node gives a new link its last minute, which gossipsub would not have sent.
func TestALateHostBlamesNobodyForStaleMessages(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		early := w.subscriber(setup{system: s})
		w.subscriber(setup{system: s}, early)
		early.sayLongAgo("spam, since a block has included it")

		var board scoreboard
		late := w.subscriber(board.strict(s), early)
		time.Sleep(settle)
		w.expectNobodyPunished(&board)
		if s != gossipOnly && late.topic().Status().Rejected != 1 {
			w.t.Error("the stale message never came")
		}
	})
}

// Gossipsub blames whoever sends a host a message of its own that it does not remember.
func TestCatchingUpPutsNoOldMessageOnGossipSub(t *testing.T) {
	inWorld(t, func(w *world) {
		early := w.subscriber(setup{system: bridged})
		w.subscriber(setup{system: bridged}, early)
		early.sayLongAgo("old")

		late := w.subscriber(setup{system: bridged})
		behind := w.subscriber(setup{system: gossipOnly}, late)
		time.Sleep(settle)
		late.connect(early)
		time.Sleep(newLinkTime / 2) // The mesh forms.
		fresh := numbered("fresh", 30)
		early.sayEvery(2*overlapTime/30, fresh)
		time.Sleep(settle)
		w.expect("the late host", late.inbox, append(fresh, "old")...)
		w.expect("its old peer", behind.inbox, fresh...)
	})
}

func TestFreshSpamOnANewLinkIsScored(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var board scoreboard
		to := w.subscriber(board.strict(s))
		spammer := w.subscriber(setup{system: s}, to)
		time.Sleep(newLinkTime / 2)
		spammer.say("spam")
		time.Sleep(settle)
		if punished := board.punished(); len(punished) != 1 {
			w.t.Errorf("%v are punished", punished)
		}
	})
}

func TestOutagesBlameNobodyForStaleMessages(t *testing.T) {
	inWorld(t, func(w *world) {
		var board scoreboard
		hub := w.subscriber(setup{system: bridged})
		w.subscriber(setup{system: bridged}, hub)
		flaky := w.subscriber(board.strict(bridged), hub)
		time.Sleep(settle)

		for outage := range 2 {
			closed := slices.Concat(flaky.Network().ConnsToPeer(hub.ID()), hub.Network().ConnsToPeer(flaky.ID()))
			flaky.disconnect(hub)
			time.Sleep(time.Second)
			resetStreams(closed)
			hub.say(fmt.Sprint("spam ", outage))
			time.Sleep(10 * time.Second)
			flaky.connect(hub)
			time.Sleep(2 * settle)
			w.expectNobodyPunished(&board)
		}
	})
}

func TestARejectionOutweighsADefaultValidatorThatIgnores(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var board scoreboard
		ignoring := pubsub.WithDefaultValidator(verdicts(map[string]pubsub.ValidationResult{
			"spam": pubsub.ValidationIgnore, "dull": pubsub.ValidationIgnore,
		}))
		to := w.subscriber(setup{system: s, gossip: append(board.options(strictScores()), ignoring), validator: rejectSpam})
		from := w.subscriber(setup{system: s}, to)
		time.Sleep(settle)

		from.sayEvery(time.Second, []string{"payment", "dull", "spam"})
		time.Sleep(settle)
		w.expect("the host", to.inbox, "payment")
		if punished := board.punished(); len(punished) != 1 {
			w.t.Errorf("%v are punished", punished)
		}
	})
}

func TestWhatWaitsForTheValidatorOutlastsItsSendersGraylisting(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var board scoreboard
		slowly := func(ctx context.Context, from peer.ID, m *pubsub.Message) pubsub.ValidationResult {
			time.Sleep(time.Second)
			return rejectSpam(ctx, from, m)
		}
		to := w.subscriber(setup{system: s, gossip: board.options(strictScores()), validator: slowly}.serial())
		from := w.subscriber(setup{system: s}, to)
		time.Sleep(settle)

		from.sayEvery(promptly, []string{"spam", "payment"})
		time.Sleep(2 * settle)
		w.expect("the host", to.inbox, "payment")
	})
}

func TestDoubtfulMessagesAreExcusedOnceAMinute(t *testing.T) {
	s, start := newSenders(), time.Now()
	for _, step := range []struct {
		at      time.Duration
		excused bool
	}{{0, true}, {excuseTime - 1, true}, {excuseTime, false}, {excuseInterval - 1, false}, {excuseInterval, true}} {
		excused := s.excuse("peer", start.Add(step.at))
		if excused != step.excused {
			t.Errorf("after %v, excused is %v", step.at, excused)
		}
	}
}
