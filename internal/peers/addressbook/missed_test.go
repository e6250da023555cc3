package addressbook

import (
	"slices"
	"testing"
)

func TestWhatIsMissedOutlivesARestart(t *testing.T) {
	b := newBook()
	linked, lost, failing, spare, full := address(0, 1), address(1, 1), address(2, 1), address(3, 1), address(4, 1)
	for n := range 5 {
		b.Meet(nobody, address(n, 1), true)
	}
	b.Hear(nobody, address(5, 1), linked.Addr())
	b.Changed()
	b.Part(now, lost, Lost)
	b.Part(now, failing, Spare)
	b.Fail(now, failing, false)
	b.Part(now, spare, Spare)
	b.Part(now, full, Full)
	if !b.Changed() {
		t.Error("the book would not be saved")
	}

	restored := newBook(b.All()...)
	for _, k := range restored.All() {
		only := Query{OnlyMissed: true, Usable: func(other Known) bool { return other.Address == k.Address }}
		_, _, picked := restored.Pick(now, only)
		if want := k.Address == linked || k.Address == lost || k.Address == failing; picked != want {
			t.Errorf("%v: picked %v, want %v", k.Address, picked, want)
		}
	}
}

func TestATriedAddressThatKeepsFailingStaysButGivesWay(t *testing.T) {
	b := newBook()
	dormant, recent := address(0, 0), address(0, 1)
	b.Meet(nobody, dormant, true)
	for range 1000 {
		b.Fail(now, dormant, false)
	}
	_, wake, _ := b.Pick(now, anyone)
	if wake != now+dormantRest {
		t.Fatalf("it rests until %v, want %v", wake, now+dormantRest)
	}

	b.Meet(nobody, recent, true)
	b.Fail(now, recent, false)
	for range 20 {
		if k, _, _ := b.Pick(wake, anyone); k.Address != recent {
			t.Fatalf("picked %v before an address that has failed once", k.Address)
		}
	}

	for host := 2; host <= bucketSize; host++ {
		b.Meet(nobody, address(0, host), true)
	}
	if slices.ContainsFunc(b.All(), func(k Known) bool { return k.Address == dormant }) {
		t.Error("it kept its place in a full bucket")
	}
}
