package coding

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
)

func TestAPeersLinksNameEachRoutedFragmentTwice(t *testing.T) {
	const senders, fragments = 16, 4096
	p, key := policy.Default(), wire.Key{K0: 1}
	namings, payloads := map[uint32]int{}, 0
	for rank := range uint32(senders) {
		n := NewNet(&p, key)
		n.SetSenders(senders, rank<<28)
		for i := range fragments {
			n.Add(time.Hour, fragment.Record(fragment.Split(nil, fmt.Append(nil, i), 230).Fragments), Relayed)
		}
		n.Advance(2 * time.Hour)
		codewords, names := n.Take(2*time.Hour, true, &Output{})
		for c, _, rest, ok := wire.NextTagged(codewords); ok; c, _, rest, ok = wire.NextTagged(rest) {
			for i := range c.Degree() {
				namings[c.ID(i)]++
			}
			payloads++
		}
		for _, id := range names {
			namings[id]++
		}
	}
	counts := slices.Collect(maps.Values(namings))
	if len(counts) != fragments || slices.Min(counts) != 2 || slices.Max(counts) != 2 || payloads > fragments/16 || payloads < fragments/20 {
		t.Fatalf("%d fragments were named %d to %d times, with %d payloads", len(counts), slices.Min(counts), slices.Max(counts), payloads)
	}
}
