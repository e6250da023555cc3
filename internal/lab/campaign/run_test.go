package campaign

import (
	"reflect"
	"testing"
	"time"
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
