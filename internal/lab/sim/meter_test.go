package sim

import (
	"slices"
	"testing"
)

func TestWrongAndRepeatedDeliveriesAreCounted(t *testing.T) {
	c := small()
	r := newRun(&c)
	if err := r.build(); err != nil {
		t.Fatal(err)
	}
	r.meter.begin()
	last := r.txs[len(r.txs)-1]
	altered := slices.Clone(last.bytes)
	altered[len(altered)-1]++
	r.nodes[(int(last.origin)+1)%c.Nodes].Deliver([][]byte{altered, {1}, {255, 255, 255, 255}, last.bytes, last.bytes})
	r.nodes[last.origin].Deliver([][]byte{last.bytes})
	if got := r.meter.result(); got.Wrong != 3 || got.Duplicates != 2 || got.Delivery != 1/float64(got.Transactions*(c.Nodes-1)) {
		t.Fatalf("%+v", got)
	}
}
