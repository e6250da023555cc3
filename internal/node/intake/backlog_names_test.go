package intake

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/strokkur/strokkur/internal/delivery/host"
)

func TestRestoredNamesStayWithTheirTransactions(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		hashes := rapid.SliceOfN(rapid.Uint64(), 0, 2)
		before := Backlog{Limit: 1 << 20}
		ticket := before.Issue()
		var given []host.Notes
		for i := range rapid.IntRange(1, 8).Draw(t, "count") {
			// A transaction's one byte is its first index.
			tx := []byte{byte(i)}
			given = append(given, host.Notes{WaitsFor: hashes.Draw(t, "waits for"), Provides: hashes.Draw(t, "provides")})
			before.Reserve([][]byte{tx}, 0)
			before.Extend(ticket, tx, given[i])
		}
		for _, index := range rapid.SliceOf(rapid.IntRange(0, len(given)-1)).Draw(t, "dropped") {
			before.Drop(ticket, index)
		}

		var after Backlog
		restored := after.Restore(before.Open()[0])
		got := make([]host.Notes, len(restored.GetTransactions()))
		for _, names := range restored.GetNames() {
			got[names.GetIndex()] = host.Notes{WaitsFor: names.GetWaitsFor(), Provides: names.GetProvides()}
		}
		for i, tx := range restored.GetTransactions() {
			want := given[tx[0]]
			if !slices.Equal(got[i].WaitsFor, want.WaitsFor) || !slices.Equal(got[i].Provides, want.Provides) {
				t.Fatalf("transaction %d, now at %d, has %v, want %v", tx[0], i, got[i], want)
			}
		}
	})
}
