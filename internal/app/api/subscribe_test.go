package api

import (
	"testing"

	"github.com/strokkur/strokkur"
)

func TestAStoredTransactionsArrivalNamesNoPeer(t *testing.T) {
	stored := []strokkur.Delivery{{Transaction: []byte("stored")}}
	if peer := responseOf(stored, true).GetArrivals()[0].GetPeer(); peer != "" {
		t.Fatalf("the arrival names %s", peer)
	}
}
