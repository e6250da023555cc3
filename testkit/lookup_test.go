package testkit_test

import (
	"context"
	"errors"
	"reflect"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// requireRecord compares all but the time.
func requireRecord(t *testing.T, node *keeper, tx []byte, want strokkur.Record) {
	t.Helper()
	got := node.Lookup(tx)
	if got.Came.IsZero() != (want.State == strokkur.StateUnknown) {
		t.Errorf("%v: %s, and came at %v", node, got.State, got.Came)
	}
	got.Came = time.Time{}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%v:\n got %+v\nwant %+v", node, got, want)
	}
}

func verdictAlways(verdict strokkur.Verdict) func(context.Context, []byte) strokkur.Verdict {
	return func(ctx context.Context, _ []byte) strokkur.Verdict {
		strokkur.WaitsFor(ctx, "alice/6")
		return verdict
	}
}

func TestLookupTellsEachVerdict(t *testing.T) {
	for name, c := range map[string]strokkur.Config{"keeping": keeping(), "ordinary": defaults()} {
		t.Run(name, func(t *testing.T) {
			net := newStory(t)
			origin := addKeeper(net, c)
			judges := map[strokkur.Verdict]*keeper{}
			for verdict := range strokkur.Later + 1 {
				judges[verdict] = addKeeper(net, c, origin)
				judges[verdict].refuse = verdictAlways(verdict)
			}
			slow := addKeeper(net, c, origin)
			slow.SetValidationTime(20 * time.Second)
			net.Run(linkTime)
			tx := pooledTx(1, 700)
			requireRecord(t, origin, tx, strokkur.Record{State: strokkur.StateUnknown})
			submit(t, origin.Node, tx)
			net.Run(time.Second)

			came := func(state strokkur.State, priority uint64) strokkur.Record {
				return strokkur.Record{State: state, Priority: priority, Peer: origin.ID(), Way: strokkur.WayPushed}
			}
			later := came(strokkur.StateLater, 700)
			later.WaitsFor = []string{"alice/6"}
			accepter := judges[strokkur.Accept]
			requireRecord(t, accepter, tx, came(strokkur.StateAccepted, 700))
			requireRecord(t, judges[strokkur.Ignore], tx, came(strokkur.StateIgnored, 0))
			requireRecord(t, judges[strokkur.Reject], tx, came(strokkur.StateRejected, 0))
			requireRecord(t, judges[strokkur.Later], tx, later)
			requireRecord(t, slow, tx, came(strokkur.StateWaiting, 700))
			own := strokkur.Record{State: strokkur.StateAccepted, Priority: 700, Way: strokkur.WaySubmitted, Own: true, ConfirmedBy: []strokkur.ID{accepter.ID()}}
			requireRecord(t, origin, tx, own)

			if err := origin.Await(tx, time.Minute); err != nil || net.Now() < 20*time.Second {
				t.Fatalf("at %v: %v", net.Now(), err)
			}
			own.Confirmed = true
			own.ConfirmedBy = append(own.ConfirmedBy, slow.ID())
			requireRecord(t, origin, tx, own)

			accepter.SetPriority(tx, 5)
			requireRecord(t, accepter, tx, came(strokkur.StateAccepted, 5))
			accepter.Evict(tx)
			requireRecord(t, accepter, tx, came(strokkur.StateEvicted, 5))
			accepter.Included(tx)
			requireRecord(t, accepter, tx, came(strokkur.StateIncluded, 5))
			if err := slow.Await(tx, time.Second); !errors.Is(err, strokkur.ErrNotSubmitted) {
				t.Errorf("another's transaction: %v", err)
			}
			net.Run(3 * time.Minute)
			requireRecord(t, judges[strokkur.Later], tx, came(strokkur.StateIgnored, 0))
			net.Run(2 * time.Hour)
			requireRecord(t, accepter, tx, strokkur.Record{State: strokkur.StateUnknown})
		})
	}
}

func TestLookupTellsOfAPoolForMonths(t *testing.T) {
	net := newStory(t)
	holder := addKeeper(net, keeping())
	tx := pooledTx(1, 9)
	holder.restore(t, [][]byte{tx})
	net.Run(39 * 24 * time.Hour) // An age of 25 to 49 days would wrap.
	joiner := addKeeper(net, keeping(), holder)
	ordinary := addKeeper(net, defaults(), holder, joiner)
	net.Run(time.Minute)
	requireRecord(t, holder, tx, strokkur.Record{State: strokkur.StateAccepted, Priority: 9, Way: strokkur.WayRestored})
	requireRecord(t, joiner, tx, strokkur.Record{State: strokkur.StateAccepted, Priority: 9, Way: strokkur.WayPulled, Peer: holder.ID()})
	requireRecord(t, ordinary, tx, strokkur.Record{State: strokkur.StateUnknown})
}

func TestABlockConfirmsAnOwnTransaction(t *testing.T) {
	for name, peers := range map[string]int{"before it has left": 0, "while peers refuse it": 2} {
		t.Run(name, func(t *testing.T) {
			net := newStory(t)
			c := defaults()
			c.OnAbandoned = func(_ []byte, why error) { t.Errorf("given up: %v", why) }
			origin := addKeeper(net, c)
			for range peers {
				addKeeper(net, defaults(), origin).refuse = verdictAlways(strokkur.Ignore)
			}
			net.Run(linkTime)
			tx, other := pooledTx(1, 0), pooledTx(2, 0)
			submit(t, origin.Node, tx, other)
			net.After(400*time.Millisecond, func() { origin.Included(tx) })
			for range 2 {
				if err := origin.Await(tx, time.Second); err != nil {
					t.Fatal(err)
				}
			}
			requireRecord(t, origin, tx, strokkur.Record{State: strokkur.StateIncluded, Way: strokkur.WaySubmitted, Own: true, Confirmed: true})
			if err := origin.Await(other, time.Second); !errors.Is(err, context.DeadlineExceeded) || origin.Status().Unconfirmed != 1 {
				t.Fatalf("the other: %v, with %d unconfirmed", err, origin.Status().Unconfirmed)
			}
		})
	}
}

func TestAwaitTellsOfATransactionThatIsGivenUp(t *testing.T) {
	net := newStory(t)
	origin := addKeeper(net, defaults())
	tx := pooledTx(1, 0)
	submit(t, origin.Node, tx)
	net.After(time.Second, func() { origin.Evict(tx) })
	for range 2 {
		if err := origin.Await(tx, time.Minute); !errors.Is(err, strokkur.ErrAbandoned) {
			t.Fatal(err)
		}
	}
	requireRecord(t, origin, tx, strokkur.Record{State: strokkur.StateEvicted, Way: strokkur.WaySubmitted, Own: true, Abandoned: true})

	addKeeper(net, defaults(), origin)
	submit(t, origin.Node, tx)
	if err := origin.Await(tx, time.Minute); err != nil {
		t.Fatalf("submitted again: %v", err)
	}
}

func TestAwaitOutlastsAPanicAndASecondSubmission(t *testing.T) {
	net := newStory(t)
	origin := addKeeper(net, defaults())
	addKeeper(net, defaults(), origin)
	slow := addKeeper(net, defaults(), origin)
	slow.SetValidationTime(20 * time.Second)
	net.Run(linkTime)
	tx := pooledTx(1, 0)
	submit(t, origin.Node, tx)
	net.After(5*time.Second, func() { submit(t, origin.Node, tx) })
	net.After(10*time.Second, func() { origin.Panic(testkit.Reconciler) })
	if err := origin.Await(tx, 5*time.Minute); err != nil || origin.Status().Unconfirmed != 0 {
		t.Fatalf("%v, with %d unconfirmed", err, origin.Status().Unconfirmed)
	}
}

func TestAnIncludedTransactionIsNeverFetched(t *testing.T) {
	net := newStory(t)
	keepers, txs := oldPool(t, net, 2, 10)
	joiner := addKeeper(net, keeping(), keepers...)
	joiner.Included(txs[0])
	net.Run(time.Minute)
	if joiner.calls != len(txs)-1 || joiner.held[0] {
		t.Fatalf("%d calls", joiner.calls)
	}
}

func TestSetPriorityReordersTheOutboxAndOutlastsARestart(t *testing.T) {
	for name, restart := range map[string]bool{"running": false, "restarted": true} {
		t.Run(name, func(t *testing.T) {
			net := newStory(t)
			origin := addKeeper(net, cappedAt(200_000))
			var txs [][]byte
			for i := range 1000 {
				txs = append(txs, pooledTx(i, 100))
			}
			submit(t, origin.Node, txs...)
			origin.SetPriority(txs[0], 1)
			origin.SetPriority(txs[999], 500)
			if restart {
				origin.Crash()
				origin.Start()
			}
			peer := addKeeper(net, defaults(), origin)
			peer.requireHolds(t, net, 500, time.Minute)
			if !peer.held[999] || peer.held[0] {
				t.Fatalf("half way, the raised one has come: %v; the lowered one: %v", peer.held[999], peer.held[0])
			}
			net.RequireAcceptance(time.Minute)
		})
	}
}

func TestAPanicLosesNoLookup(t *testing.T) {
	net := newStory(t)
	node := addKeepers(net, 2)[0]
	tx := pooledTx(1, 1)
	submit(t, node.Node, tx)
	net.Run(time.Second)
	node.Panic(testkit.Fragmenter)
	if err := node.Await(tx, time.Minute); err != nil {
		t.Fatal(err)
	}
}

func TestAwaitOutlastsTheAnnouncementOfAResubmission(t *testing.T) {
	net := newStory(t)
	node := addKeepers(net, 2)[0]
	tx := pooledTx(1, 1)
	submit(t, node.Node, tx)
	net.Run(2 * time.Minute)
	submit(t, node.Node, tx)
	net.Run(400 * time.Millisecond)
	if err := node.Await(tx, time.Minute); err != nil || node.Status().Unconfirmed > 0 {
		t.Fatalf("Await returned %v with %d in the outbox", err, node.Status().Unconfirmed)
	}
}

func TestAnOwnTransactionThatWasIncludedIsNeverAcceptedAgain(t *testing.T) {
	net := newStory(t)
	c := defaults()
	c.Private = true
	node := addKeeper(net, c)
	tx := pooledTx(1, 1)
	submit(t, node.Node, tx)
	node.Included(tx)
	net.Run(10 * time.Minute)
	if state := node.Lookup(tx).State; state == strokkur.StateAccepted {
		t.Fatalf("it is %s", state)
	}
}

func TestAnEvictedOwnTransactionThatCameBackIsNotCalledEvicted(t *testing.T) {
	net := newStory(t)
	node := addKeeper(net, defaults())
	peer := addKeeper(net, defaults(), node)
	net.Run(linkTime)
	tx := pooledTx(1, 1)
	submit(t, node.Node, tx)
	node.Evict(tx)
	net.Run(time.Minute)
	submit(t, peer.Node, tx)
	net.Run(time.Hour) // The log has forgotten it.
	if state := node.Lookup(tx).State; len(node.order) != 1 || state != strokkur.StateAccepted {
		t.Fatalf("it came back %d times, and is %s", len(node.order), state)
	}
}

func TestAStoredTransactionThatItsHostKeepsPostponingIsNeverCalledAccepted(t *testing.T) {
	net := newStory(t)
	origin := addKeeper(net, keeping())
	tx := pooledTx(1, 1)
	submit(t, origin.Node, tx)
	origin.Crash()
	origin.refuse = func(context.Context, []byte) strokkur.Verdict { return strokkur.Later }
	origin.Start()
	peer := addKeeper(net, keeping(), origin)
	net.Run(time.Minute)
	peer.Included(tx) // So no retry finds it.
	for range 30 {
		if origin.Lookup(tx).State == strokkur.StateAccepted {
			t.Fatalf("it is called accepted at %v", net.Now())
		}
		net.Run(time.Minute)
	}
}

func TestLookupTellsWhoHasConfirmedAStoredTransaction(t *testing.T) {
	net := newStory(t)
	origin := addKeeper(net, keeping())
	tx := pooledTx(0, 1)
	submit(t, origin.Node, tx)
	origin.Crash()
	origin.Start()
	addKeeper(net, keeping(), origin)
	addKeeper(net, keeping(), origin)
	net.Run(time.Minute)
	if record := origin.Lookup(tx); !record.Confirmed || len(record.ConfirmedBy) != 2 {
		t.Fatalf("the record is %+v", record)
	}
	origin.Included(tx)
	if record := origin.Lookup(tx); len(record.ConfirmedBy) != 2 {
		t.Fatalf("after the block, the record is %+v", record)
	}
}
