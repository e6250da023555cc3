package testkit_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// addFarPayee adds three naming payees in a row, and waits for their links.
func addFarPayee(net *testkit.Network, c strokkur.Config) (origin, relay, far *payee) {
	origin = addNamingPayee(net, defaults())
	relay = addNamingPayee(net, defaults())
	far = addNamingPayee(net, c)
	linkStar(net, relay.Node, origin.Node, far.Node)
	return origin, relay, far
}

// learn has hosts come by a payment in a block.
func learn(name string, hosts ...*payee) {
	for _, h := range hosts {
		h.accepted[name] = true
		h.Provide(name)
	}
}

// judgeAtTheStart has a host overlook the parents that it accepts during a call. The
// kit asks at the end of a call, but a real validator reads its state at the start.
func judgeAtTheStart(net *testkit.Network, h *payee, call time.Duration) {
	h.SetValidationTime(call)
	acceptedAt := map[string]time.Duration{}
	h.screen = func(p payment) strokkur.Verdict {
		at, accepted := acceptedAt[p.parent]
		h.accepted[p.parent] = accepted && at <= net.Now()-call
		if p.parent == "" || h.accepted[p.parent] {
			acceptedAt[p.name] = net.Now()
		}
		return strokkur.Accept
	}
}

// To judge all that waits takes 6 s, and the child's turn comes last.
func TestANameIsHeardWhileAllThatWaitsIsJudgedAgain(t *testing.T) {
	withControl(t, "state changed", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, relay, far := addFarPayee(net, defaults())
		learn("missing", origin, relay)
		learn("parent", origin, relay)
		submit(t, origin.Node, payment{name: "orphan", fee: usualFee, parent: "missing"}.times(1000)...)
		child := pay(t, origin.Node, payment{name: "child", fee: usualFee, parent: "parent"})
		net.Run(2 * time.Second)

		far.SetValidationTime(100 * time.Millisecond)
		if hard {
			far.StateChanged()
		}
		learn("parent", far)
		requireWithin(t, net, time.Second, far.Node, child)
	})
}

// catchUpWithChains has twenty senders' chains wait at a far host that then catches up. Its validator could judge them in 13 s.
func catchUpWithChains(t *testing.T, net *testkit.Network) (far *payee, txs [][]byte) {
	t.Helper()
	origin, _, far := addFarPayee(net, defaults())
	far.screen = answering(strokkur.Later, "")
	txs = nonces(20, 100, 100, func() uint64 { return usualFee + net.Rand().Uint64N(usualFee) })
	inBursts(t, net, origin.Node, 100, 50*time.Millisecond, txs)
	net.Run(time.Second)

	far.SetValidationTime(100 * time.Millisecond)
	far.screen = nil
	far.StateChanged()
	return far, txs
}

func TestOneOriginsNamedChainsAreJudgedSideBySide(t *testing.T) {
	net := newStory(t)
	far, txs := catchUpWithChains(t, net)
	requireArrival(t, net, 40*time.Second, far.Node, txs)
}

func TestChainsArriveAlthoughEachBlockHasThemJudgedAgain(t *testing.T) {
	net := newStory(t)
	far, txs := catchUpWithChains(t, net)
	for range 60 {
		net.Run(time.Second)
		far.StateChanged()
	}
	requireArrival(t, net, 10*time.Second, far.Node, txs)
}

// Orphans of a higher fee fill the far node's room to wait. The child loses its own
// room as its call ends, and its parent has come during that call.
func TestWhatLosesItsRoomAfterItsNameHasComeIsPulledAgainAtOnce(t *testing.T) {
	withControl(t, "no room", func(t *testing.T, net *testkit.Network, hard bool) {
		const size = 1_000_000
		origin, relay, far := addFarPayee(net, defaults())
		learn("missing", origin, relay)
		learn("parent", origin, relay)
		if hard {
			trickle(t, net, origin.Node, time.Second, payment{name: "orphan", fee: highFee, parent: "missing", size: size}.times(4))
		}
		far.SetValidationTime(2 * time.Second)
		child := pay(t, origin.Node, payment{name: "child", fee: usualFee, parent: "parent", size: size})
		net.Run(time.Second)
		far.Provide("parent")
		net.Run(2 * time.Second)
		far.accepted["parent"] = true // The first call has read the state from before.
		requireWithin(t, net, 5*time.Second, far.Node, child)
	})
}

// The validator hangs for a minute, in which some 700 calls time out.
func TestWhatHasTimedOutIsJudgedSoonAfterTheValidatorRecovers(t *testing.T) {
	net := newStory(t)
	c := defaults()
	c.ValidatorTimeout = time.Second
	origin, _, far := addFarPayee(net, c)
	far.SetValidationTime(time.Hour)
	txs := payment{name: "payment", fee: usualFee}.times(1000)
	submit(t, origin.Node, txs...)
	net.Run(time.Minute)

	far.SetValidationTime(10 * time.Millisecond)
	requireArrival(t, net, 10*time.Second, far.Node, txs)
}

// The peer can judge the second chain only one at a time, which takes 20 s.
func TestAnUrgentTransactionPassesAChainAlthoughAnEarlierChainRankedHigher(t *testing.T) {
	withControl(t, "earlier chain", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, peer := addPayee(net, defaults()).Node, addPayee(net, defaults())
		judgeAtTheStart(net, peer, 20*time.Millisecond)
		linkStar(net, peer.Node, origin)
		if hard {
			trickle(t, net, origin, time.Millisecond, payment{name: "earlier", fee: urgentFee, size: 100}.chain(5))
		}
		net.Run(10 * time.Second)

		trickle(t, net, origin, time.Millisecond, payment{name: "ordinary", fee: usualFee, size: 100}.chain(1000))
		requireWithin(t, net, time.Second, peer.Node, pay(t, origin, payment{name: "urgent", fee: highFee, size: 100}))
	})
}

// The validator answers Ignore when its context ends, which counts as Later.
func TestACallKeepsItsDeadlineThroughAPanic(t *testing.T) {
	withControl(t, "panic", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, _, far := addFarPayee(net, defaults())
		far.SetValidationTime(31 * time.Second)
		far.screen = func(payment) strokkur.Verdict {
			far.screen = nil
			return strokkur.Ignore
		}
		tx := pay(t, origin.Node, payment{name: "payment", fee: usualFee})
		net.Run(10 * time.Second)
		if hard {
			far.Panic(testkit.Reconciler)
			far.StateChanged()
		}
		far.SetValidationTime(5 * time.Second)
		requireWithin(t, net, time.Minute, far.Node, tx)
	})
}

// Those that are being judged fill the link's share.
func TestWhatFindsTheValidatorBusyWithItsEqualsIsNotPulledOverAndOver(t *testing.T) {
	withControl(t, "ranked", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, _, far := addFarPayee(net, defaults())
		far.SetValidationTime(3 * time.Second)
		p := payment{name: "long", size: 1_000_000}
		if hard {
			p.fee = usualFee
		}
		txs := p.times(8)
		submit(t, origin.Node, txs...)
		requireArrival(t, net, 15*time.Second, far.Node, txs)
		requireThrift(t, far.Node, txs, 1.5)
	})
}

// All have had their turn, and wait in their origin's line, when the host stops saying
// Later. The validator could judge them in 3 s, but one at a time they take 46 s.
func TestAnOriginIsJudgedSideBySideAgainAfterItsHostHasCaughtUp(t *testing.T) {
	net := newStory(t)
	origin, _, far := addFarPayee(net, defaults())
	far.SetValidationTime(50 * time.Millisecond)
	far.screen = answering(strokkur.Later, "")
	txs := payment{name: "payment", fee: usualFee}.times(1000)
	submit(t, origin.Node, txs...)
	net.Run(400 * time.Millisecond)

	far.screen = nil
	far.StateChanged()
	requireArrival(t, net, 10*time.Second, far.Node, txs)
}

// Twenty senders' chains come through one origin, at a sixth of what the validator can
// judge. The host says Later for three seconds, so all that follows lacks a parent.
func TestNewChildrenDoNotKeepTheirParentsFromBeingJudgedAgain(t *testing.T) {
	for name, names := range map[string]bool{"names": true, "no names": false} {
		t.Run(name, func(t *testing.T) {
			const gap = 20 * time.Millisecond
			net := newStory(t)
			origin, _, far := addFarPayee(net, defaults())
			far.names = names
			far.SetValidationTime(50 * time.Millisecond)
			txs := nonces(20, 75, 100, func() uint64 { return usualFee })
			trickle(t, net, origin.Node, gap, txs[:100])
			far.screen = answering(strokkur.Later, "")
			trickle(t, net, origin.Node, gap, txs[100:250])

			far.screen = nil
			far.StateChanged()
			trickle(t, net, origin.Node, gap, txs[250:])
			requireArrival(t, net, time.Second, far.Node, txs)
		})
	}
}

// The far node had no room to keep the parent, which is the youngest of a backlog that takes 15 s to judge.
func TestAParentThatFoundNoRoomToWaitIsRaisedByItsChild(t *testing.T) {
	net := newStory(t)
	serial := defaults()
	serial.ValidatorConcurrency = 1
	origin, _, far := addFarPayee(net, serial)
	far.screen = answering(strokkur.Later, "")
	submit(t, origin.Node, payment{name: "backlog", fee: usualFee, size: 20_000}.times(300)...)
	net.Run(2 * time.Second)
	pay(t, origin.Node, payment{name: "parent", fee: lowFee, size: 20_000})
	submit(t, origin.Node, payment{name: "last", fee: usualFee, size: 20_000}.times(40)...)
	net.Run(5 * time.Second)

	far.SetValidationTime(50 * time.Millisecond)
	far.screen = nil
	far.StateChanged()
	child := pay(t, origin.Node, payment{name: "child", fee: urgentFee, parent: "parent"})
	requireWithin(t, net, time.Second, far.Node, child)
}

func TestANameThatComesDuringACallCountsThroughAPanic(t *testing.T) {
	withControl(t, "panic", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, relay, far := addFarPayee(net, defaults())
		learn("parent", origin, relay)
		far.SetValidationTime(time.Second)
		child := pay(t, origin.Node, payment{name: "child", fee: usualFee, parent: "parent"})
		net.Run(500 * time.Millisecond)
		far.Provide("parent")
		net.Run(100 * time.Millisecond)
		if hard {
			far.Panic(testkit.Reconciler)
			far.Provide("another")
		}
		net.Run(time.Second)
		far.accepted["parent"] = true // The first call has read the state from before.
		requireWithin(t, net, time.Second, far.Node, child)
	})
}

// The last of a cheap chain has had its turn in its origin's line, and now waits behind another origin's backlog.
func TestAnUrgentTransactionDoesNotWaitForACheapOneOfItsOriginThatABacklogHoldsUp(t *testing.T) {
	withControl(t, "earlier chain", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, relay, far := addFarPayee(net, defaults())
		far.names = false
		judgeAtTheStart(net, far, 100*time.Millisecond)
		trickle(t, net, relay.Node, 10*time.Millisecond, payment{name: "first", fee: usualFee}.times(50))
		earlier := payment{name: "earlier", fee: lowFee}
		if hard {
			earlier.fee = urgentFee
		}
		trickle(t, net, origin.Node, time.Millisecond, earlier.chain(20))
		net.Run(10 * time.Second)

		cheap := payment{name: "cheap", fee: lowFee}.chain(5)
		trickle(t, net, origin.Node, time.Millisecond, cheap)
		net.RunUntil(time.Minute, func() bool { return far.Delivered(cheap[2]) })
		submit(t, relay.Node, payment{name: "backlog", fee: usualFee}.times(1000)...)
		net.Run(500 * time.Millisecond)
		requireWithin(t, net, time.Second, far.Node, pay(t, origin.Node, payment{name: "urgent", fee: highFee}))
	})
}

// To judge the orphans one at a time takes longer than their back-off.
func TestRetriesOfOrphansDoNotKeepALaterTransactionFromBeingJudgedAgain(t *testing.T) {
	net := newStory(t)
	origin, relay, far := addFarPayee(net, defaults())
	learn("missing", origin, relay)
	far.SetValidationTime(50 * time.Millisecond)
	far.screen = answering(strokkur.Later, "postponed")
	trickle(t, net, origin.Node, 10*time.Millisecond, payment{name: "orphan", fee: usualFee, parent: "missing"}.times(300))
	txs := payment{name: "postponed", fee: usualFee}.times(10)
	submit(t, origin.Node, txs...)
	net.Run(30 * time.Second)

	far.screen = nil
	far.StateChanged()
	requireArrival(t, net, 10*time.Second, far.Node, txs)
}

// The chain was submitted at once, so no parent is older than its children. The far node
// can keep half of it, and its host names nothing while it is syncing.
func TestChildrenThatFillTheRoomToWaitDoNotKeepTheirParentsFromBeingPulledAgain(t *testing.T) {
	net := newStory(t)
	origin, relay, far := addNamingPayee(net, defaults()), addNamingPayee(net, defaults()), addNamingPayee(net, defaults())
	far.screen = answering(strokkur.Later, "")
	linkStar(net, relay.Node, origin.Node)
	txs := payment{name: "payment", fee: usualFee, size: 20_000}.chain(400)
	submit(t, origin.Node, txs...)
	net.Run(5 * time.Second)
	net.Connect(far.Node, relay.Node)
	net.Run(105 * time.Second)

	far.screen = nil
	far.StateChanged()
	requireArrival(t, net, 20*time.Second, far.Node, txs)
}

// The nearer peer sends orphans faster than they can be judged one at a time, and among them
// the other peer's transactions as its own. The validator is far from full.
func TestOnePeerCannotBuryAnothersTransactionsInItsLine(t *testing.T) {
	withControl(t, "copied", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, hostile, victim := addNamingPayee(net, defaults()), addNamingPayee(net, defaults()), addNamingPayee(net, defaults())
		learn("missing", hostile)
		victim.SetValidationTime(50 * time.Millisecond)
		bringNear(net, hostile.Node, victim.Node)
		linkStar(net, victim.Node, origin.Node, hostile.Node)

		orphans := payment{name: "orphan", fee: usualFee, parent: "missing"}.times(2000)
		txs := payment{name: "payment", fee: usualFee}.times(200)
		for i, tx := range txs {
			submit(t, origin.Node, tx)
			if hard {
				submit(t, hostile.Node, tx)
			}
			trickle(t, net, hostile.Node, 10*time.Millisecond, orphans[10*i:10*i+10])
		}
		requireArrival(t, net, 3*time.Second, victim.Node, txs)
	})
}

// The child has got its parent, and then finds the pool full. Older orphans and dearer ones fill the room to wait.
func TestWhatNoLongerWaitsForANameKeepsItsRoomBeforeOrphans(t *testing.T) {
	net := newStory(t)
	origin, relay, far := addFarPayee(net, defaults())
	learn("missing", origin, relay)
	learn("parent", origin, relay)
	orphans := payment{name: "orphan", fee: highFee, parent: "missing", size: 20_000}.times(250)
	submit(t, origin.Node, orphans[:150]...)
	net.Run(2 * time.Second)
	child := pay(t, origin.Node, payment{name: "child", fee: usualFee, parent: "parent"})
	net.Run(time.Second)
	far.screen = answering(strokkur.Later, "child")
	learn("parent", far)
	submit(t, origin.Node, orphans[150:]...)
	net.Run(2 * time.Second)

	far.screen = nil
	far.StateChanged()
	requireWithin(t, net, time.Second, far.Node, child)
}

// Quick calls are made in series. Those behind a slow call must be given to other places.
func TestCallsThatBecomeSlowAreMadeSideBySide(t *testing.T) {
	withControl(t, "the calls were quick before", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, node := addNamingPayee(net, defaults()), addNamingPayee(net, defaults())
		net.Connect(node.Node, origin.Node)
		net.Run(linkTime)
		if hard {
			trickle(t, net, origin.Node, 10*time.Millisecond, payment{name: "quick", fee: usualFee}.times(50))
			net.Run(time.Second)
		}

		node.SetValidationTime(time.Second)
		slow := payment{name: "slow", fee: usualFee}.times(5)
		submit(t, origin.Node, slow...)
		requireWithin(t, net, 1500*time.Millisecond, node.Node, slow[len(slow)-1])
	})
}
