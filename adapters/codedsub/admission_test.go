package codedsub

import (
	"context"
	"sync/atomic"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/strokkur/strokkur"
)

// twoAuthors returns a host that scores its peer, and that peer. Their messages are signed, with IDs by content.
func (w *world) twoAuthors(s system, board *scoreboard, validator pubsub.ValidatorEx) (host, other *member) {
	ids := pubsub.WithMessageIdFn(contentID)
	host = w.subscriber(setup{system: s, gossip: append(board.options(strictScores()), ids), validator: validator})
	other = w.subscriber(setup{system: s, gossip: []pubsub.Option{ids}}, host)
	time.Sleep(settle)
	return host, other
}

func TestAnotherAuthorsCopyOfWhatWaitsBlamesNobody(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var board scoreboard
		hasOrphan := func(_ context.Context, from peer.ID, _ *pubsub.Message) pubsub.ValidationResult {
			if from == idOfMember(0) {
				return Later
			}
			return pubsub.ValidationReject
		}
		host, other := w.twoAuthors(s, &board, hasOrphan)
		_ = host.publishBriefly([]byte("payment")) // Gossipsub takes Later for Ignore.
		other.say("payment")
		time.Sleep(settle)
		w.expect("the host", host.inbox)
		w.expectNobodyPunished(&board)
	})
}

func TestAnotherAuthorsCopyOfWhatWasIncludedBlamesNobody(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var board scoreboard
		host, other := w.twoAuthors(s, &board, rejectRepeats())
		other.register(func(_ context.Context, from peer.ID, _ *pubsub.Message) pubsub.ValidationResult {
			if from == other.ID() {
				return pubsub.ValidationAccept
			}
			return pubsub.ValidationIgnore
		})
		host.say("payment")
		time.Sleep(settle)
		if s == bridged {
			host.topic().Included(host.message("payment"))
		}
		other.say("payment")
		time.Sleep(settle)
		w.expect("the host", host.inbox, "payment")
		w.expectNobodyPunished(&board)
	})
}

func TestABatchDoesNotEndTheWaitOfAPeersCopy(t *testing.T) {
	fromEach(t, func(w *world, s, sender system) {
		slow := takes(3 * time.Second)
		if s == bridged {
			slow = laterFor(settle + 3*time.Second)
		}
		host := w.subscriber(setup{system: s, gossip: anonymously(), validator: exceptOwn(slow, idOfMember(0))})
		from := w.subscriber(setup{system: sender, gossip: anonymously()}, host)
		time.Sleep(settle)
		from.say("payment")
		time.Sleep(time.Second)
		host.addTo(new(pubsub.MessageBatch), "payment") // It is never published.
		time.Sleep(2 * settle)
		w.expect("the host", host.inbox, "payment")
	})
}

func TestAnOrdinaryHostBringsBackWhatItEvictedBeforeARejoin(t *testing.T) {
	for _, how := range []string{"in a batch", "after a refusal"} {
		t.Run(how, func(t *testing.T) {
			inWorld(t, func(w *world) {
				other := w.subscriber(byContent())
				host := w.subscriber(byContent(), other)
				var refuses atomic.Bool
				host.register(func(context.Context, peer.ID, *pubsub.Message) bool { return !refuses.Load() })
				time.Sleep(settle)
				other.say("payment")
				time.Sleep(settle)
				host.topic().Evict(ofData("payment"))
				host.cancel()
				time.Sleep(2 * settle)
				host.resubscribe()
				time.Sleep(settle)
				if how == "in a batch" {
					var batch pubsub.MessageBatch
					host.addTo(&batch, "payment")
					check(host.publishBatch(&batch))
				} else {
					refuses.Store(true)
					if host.publishBriefly([]byte("payment")) == nil {
						w.t.Error("it was not refused")
					}
					refuses.Store(false)
					host.say("payment")
				}
				time.Sleep(settle)
				w.expect("the host", host.inbox, "payment", "payment")
			})
		})
	}
}

func TestARefusedPublicationHidesNoneAfterTheTTL(t *testing.T) {
	fromEach(t, func(w *world, s, sender system) {
		var synced atomic.Bool
		syncing := func(context.Context, peer.ID, *pubsub.Message) pubsub.ValidationResult {
			if synced.Load() {
				return pubsub.ValidationAccept
			}
			return pubsub.ValidationIgnore
		}
		host := w.subscriber(setup{system: s, gossip: anonymously(), validator: syncing})
		from := w.subscriber(setup{system: sender, gossip: anonymously()}, host)
		time.Sleep(settle)
		from.say("payment")
		time.Sleep(100 * time.Second)
		if host.publishBriefly([]byte("payment")) == nil {
			w.t.Error("it was not refused")
		}
		synced.Store(true)
		time.Sleep(90 * time.Second) // Gossipsub has swept the first, and the refusal is younger than the TTL.
		from.say("payment")
		time.Sleep(settle)
		w.expect("the host", host.inbox, "payment")
	})
}

func TestARefusalAfterAnEvictionBarsOnlyThatPublication(t *testing.T) {
	inWorld(t, func(w *world) {
		var refuses atomic.Bool
		var calls atomic.Int64
		from := w.subscriber(byContent())
		host := w.subscriber(byContent(), from)
		host.register(func(context.Context, peer.ID, *pubsub.Message) bool { return calls.Add(1) > 0 && !refuses.Load() })
		publishAfter := func(wait time.Duration) {
			time.Sleep(wait)
			from.topic().Evict(ofData("payment"))
			from.say("payment")
			time.Sleep(promptly)
		}
		publishAfter(settle)
		host.topic().Evict(ofData("payment"))
		refuses.Store(true)
		publishAfter(settle)
		publishAfter(lookBack)
		if state := host.lookup(ofData("payment")).State; state != strokkur.StateEvicted || calls.Load() != 2 {
			w.t.Errorf("it is %s, after %d calls of the validator", state, calls.Load())
		}
		refuses.Store(false)
		publishAfter(settle)
		w.expect("the host", host.inbox, "payment", "payment")
	})
}

// The host has published, so it keeps its links while it is away. The origin offers its unconfirmed message again.
func TestWhatCameWhileAHostWasAwayHidesNoLaterPublication(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		origin := w.subscriber(setup{system: s, gossip: anonymously()})
		host := w.subscriber(setup{system: s, gossip: anonymously()}, origin)
		time.Sleep(settle)
		host.say("own")
		host.cancel()
		time.Sleep(settle)
		origin.say("payment")
		time.Sleep(2 * settle)
		host.resubscribe()
		time.Sleep(time.Minute)

		late := w.subscriber(setup{system: gossipOnly, gossip: anonymously()}, host)
		time.Sleep(settle)
		host.say("payment")
		time.Sleep(settle)
		w.expect("the late host", late.inbox, "payment")
	})
}

// A keeping origin never stops offering what no peer has confirmed.
func TestWhatAHostIgnoredIsNotTakenForNewAfterTheTTL(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		ready := time.Now().Add(2 * settle)
		syncing := func(context.Context, peer.ID, *pubsub.Message) pubsub.ValidationResult {
			if time.Now().Before(ready) {
				return pubsub.ValidationIgnore
			}
			return pubsub.ValidationAccept
		}
		origin := w.subscriber(setup{system: s, gossip: anonymously()}.keeping())
		host := w.subscriber(setup{system: s, gossip: anonymously(), validator: syncing}, origin)
		time.Sleep(settle)
		origin.say("payment")
		time.Sleep(2 * forgotten)
		w.expect("the host", host.inbox)
	})
}

// The answer comes after the host's own publication, and gossipsub drops it as seen.
func TestPublishingWhatGossipSubHasAskedForBlamesNobody(t *testing.T) {
	inWorld(t, func(w *world) {
		var board scoreboard
		asked := make(iWantTracer, 1)
		params := pubsub.DefaultGossipSubParams()
		params.D, params.Dlo, params.Dhi, params.Dout, params.Dscore = 0, 0, 0, 0, 0
		meshless := append(anonymously(), pubsub.WithGossipSubParams(params), pubsub.WithFloodPublish(false))
		from := w.subscriber(setup{system: gossipOnly, gossip: meshless})
		scoring := append(board.options(strictScores()), pubsub.WithEventTracer(asked))
		host := w.subscriber(setup{system: bridged, gossip: append(scoring, meshless...)}, from)
		time.Sleep(settle)

		from.say("payment")
		select {
		case <-asked:
		case <-time.After(settle):
			w.t.Fatal("gossipsub never asked")
		}
		host.say("payment")
		time.Sleep(2 * settle)
		w.expect("the host", host.inbox, "payment")
		w.expectNobodyPunished(&board)
	})
}

func TestABatchDuringAPeersFirstCallDoesNotEndItsWait(t *testing.T) {
	fromEach(t, func(w *world, s, sender system) {
		slow := takes(3 * time.Second)
		if s == bridged {
			var calls atomic.Int64
			slow = func(context.Context, peer.ID, *pubsub.Message) pubsub.ValidationResult {
				if calls.Add(1) > 1 {
					return pubsub.ValidationAccept
				}
				time.Sleep(3 * time.Second)
				return Later
			}
		}
		host := w.subscriber(setup{system: s, gossip: anonymously(), validator: exceptOwn(slow, idOfMember(0))})
		from := w.subscriber(setup{system: sender, gossip: anonymously()}, host)
		time.Sleep(settle)
		from.say("payment")
		time.Sleep(time.Second)
		host.addTo(new(pubsub.MessageBatch), "payment") // It is never published.
		time.Sleep(2 * forgotten)
		w.expect("the host", host.inbox, "payment")
	})
}
