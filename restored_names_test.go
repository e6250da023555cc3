package strokkur

import (
	"context"
	"slices"
	"testing"
)

func TestNamesSurviveARestart(t *testing.T) {
	const parentFee, evictedFee, floodFee, childFee = 1, 2, 5, 9
	naming := validator(func(ctx context.Context, tx []byte, _ Origin) Verdict {
		Prioritize(ctx, uint64(tx[0]))
		switch tx[0] {
		case parentFee:
			Provides(ctx, "parent")
		case childFee:
			WaitsFor(ctx, "parent")
		}
		return Accept
	})
	simulate(t, func(w world) {
		dir := dataDir(w.TempDir())
		origin := w.start(1, dir, naming, capped)
		w.submit(origin, paying(floodFee, 2000)...)
		evicted, parent, child := paying(evictedFee, 1)[0], paying(parentFee, 1)[0], paying(childFee, 1)[0]
		_, err := origin.SubmitBatch(w.within(patience), [][]byte{evicted, parent})
		w.must(err)
		// This moves the parent up in its submission. The child's write takes that to the disk.
		origin.Evict(evicted)
		w.submit(origin, child)
		w.crash(origin)

		w.start(1, dir, naming, capped)
		peer := w.start(2, peers(at(1)))
		var fees []byte
		for range 200 {
			tx, err := peer.sub.Next(w.within(patience))
			w.must(err)
			fees = append(fees, tx[0])
		}
		if !slices.Contains(fees, parentFee) || !slices.Contains(fees, childFee) {
			w.Errorf("the parent and the child are not both among the first to arrive, whose fees are %v", fees)
		}
	})
}
