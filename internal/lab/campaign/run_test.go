package campaign

import (
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
)

func TestASeedReplays(t *testing.T) {
	s := Scenario{Seed: 1, Features: Features{}.With(loss, shrunken, ranks, parents, restarts, panics, hostilePeer)}
	a, b := play(s), play(s)
	if a.story() != b.story() {
		t.Fatalf("the stories differ:\n%s\n%s", a.story(), b.story())
	}
	for i, n := range a.nodes {
		if !reflect.DeepEqual(n.records, b.nodes[i].records) {
			t.Errorf("%v's host saw different things in the two runs", n)
		}
	}
}

func TestFeaturesAreReadAsTheyArePrinted(t *testing.T) {
	all, err := ParseFeatures(allFeatures().String())
	if err != nil || !reflect.DeepEqual(all, allFeatures()) {
		t.Errorf("got %v, %v", all, err)
	}
	if _, err := ParseFeatures("caps,capes"); err == nil {
		t.Error("an unknown feature was taken")
	}
}

// delay makes every delivery later.
func delay(r *run, by time.Duration) {
	for _, n := range r.nodes {
		for _, record := range n.records {
			for i, e := range record.events {
				if e.what == delivered {
					record.events[i].at = min(never, e.at+by)
				}
			}
		}
	}
}

func TestSeedsReachTheBoundsOfPoolsAndLookups(t *testing.T) {
	const mostSeeds = 100
	left := []bound.Bound{bound.Abandoned, bound.Roster, bound.Backlog}
	for seed := uint64(1); seed <= mostSeeds && len(left) > 0; seed++ {
		r := play(Scenario{Seed: seed, Features: Features{}.With(keeping, shrunken, evicting, bursts, caps)})
		left = slices.DeleteFunc(left, r.reached)
	}
	if len(left) > 0 {
		t.Errorf("not reached: %v", left)
	}
}

// withHeirloom plays seeds until two keeping founders are linked, and one has given the other an old transaction.
func withHeirloom(t *testing.T) (*edge, *transaction) {
	t.Helper()
	const mostSeeds = 50
	for seed := range uint64(mostSeeds) {
		r := play(Scenario{Seed: seed, Features: Features{keeping, lookups}})
		if len(r.breaches) > 0 {
			t.Fatal(r.breaches)
		}
		e := r.edge(r.founders[0], r.founders[1])
		for _, tx := range r.transactions {
			if e.from.record(tx).first(restored) != never && e.to.record(tx).first(delivered) != never {
				return e, tx
			}
		}
	}
	t.Fatal("no seed has passed an old transaction on")
	return nil, nil
}

func TestChecksNoticeAFalsifiedPool(t *testing.T) {
	for name, c := range map[string]struct {
		property Property
		falsify  func(e *edge, tx *transaction)
	}{
		"it never came": {Pools, func(e *edge, tx *transaction) {
			*e.to.record(tx) = record{}
			e.to.run.checkPools()
		}},
		"an ordinary node got it": {Pools, func(e *edge, tx *transaction) {
			e.to.config.KeepUntilEvicted = false
			e.to.checkAge(tx)
		}},
		"it was broadcast": {Pools, func(e *edge, tx *transaction) {
			e.from.started = e.from.run.now()
			e.from.checkRestoredStay(tx.bytes, inDatagram)
		}},
		"it was delivered where it was restored": {Once, func(e *edge, tx *transaction) { e.from.checkOnce(tx) }},
		"it was judged after its block": {Thrift, func(e *edge, tx *transaction) {
			e.to.remember(tx, included)
			e.to.run.advance(time.Second)
			e.to.checkMemory(tx)
		}},
		"the node missed its eviction": {Lookup, func(e *edge, tx *transaction) {
			e.to.remember(tx, evicted)
			e.to.run.advance(time.Second)
			e.to.lookUp(tx)
			e.to.run.advance(time.Second)
		}},
		"the node missed its new rank": {Lookup, func(e *edge, tx *transaction) {
			e.to.record(tx).fee = topFee
			e.to.lookUp(tx)
			e.to.run.advance(time.Second)
		}},
		"a wait for it went on": {Lookup, func(e *edge, tx *transaction) {
			e.from.awaited = []*transaction{tx}
			e.from.inspectOutbox()
		}},
	} {
		t.Run(name, func(t *testing.T) {
			e, tx := withHeirloom(t)
			c.falsify(e, tx)
			if r := e.from.run; !r.failed(c.property) {
				t.Errorf("the check passed:\n%s", r.story())
			}
		})
	}
}

// A check whose conditions never held would pass every seed. So each case takes a
// sound run, and falsifies what was seen of it.
func TestChecksNoticeAFalsifiedRun(t *testing.T) {
	for property, falsify := range map[Property]func(*run){
		Delivery: func(r *run) {
			delay(r, never)
			r.checkDelivery()
		},
		NoIdling: func(r *run) {
			delay(r, grace+time.Second)
			r.checkDelivery()
		},
		Priority: func(r *run) {
			delay(r, 3*time.Second)
			r.checkPriority()
		},
		Once: func(r *run) {
			for _, n := range r.honest {
				n.checkOnce(r.transactions[0])
			}
		},
		Thrift: func(r *run) {
			r.edge(r.honest[0], r.honest[1]).carried += 1 << 20
			r.checkThrift()
		},
		Rest: func(r *run) {
			r.lastWork = never
			r.checkRest()
		},
		Links: func(r *run) { r.edge(r.honest[0], r.honest[1]).checkClosing("no reason") },
	} {
		t.Run(string(property), func(t *testing.T) {
			r := play(Scenario{Seed: 2, Features: Features{ranks}})
			if len(r.breaches) > 0 {
				t.Fatal(r.breaches)
			}
			falsify(r)
			if !r.failed(property) {
				t.Errorf("the check passed:\n%s", r.story())
			}
		})
	}
}
