package bitcoin

import (
	"context"
	"slices"
	"sync/atomic"

	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
)

// maxBlocks bounds the newest blocks whose transactions are remembered.
const maxBlocks = 16

// blocks knows what was lately mined. Only one goroutine may update it.
type blocks struct {
	newestFirst atomic.Pointer[[]block]
}

type block struct {
	hash, previous string
	ids            []string // sorted
}

func (b *blocks) all() []block {
	if chain := b.newestFirst.Load(); chain != nil {
		return *chain
	}
	return nil
}

func (b *blocks) have(id string) bool {
	return slices.ContainsFunc(b.all(), func(in block) bool {
		_, found := slices.BinarySearch(in.ids, id)
		return found
	})
}

// update walks back from the newest block, and so forgets a branch that has lost.
func (b *blocks) update(ctx context.Context, client *jsonrpc.Client) error {
	hash, err := jsonrpc.Call[string](ctx, client, "getbestblockhash")
	if err != nil {
		return err
	}
	var chain []block
	for known := b.all(); hash != "" && len(chain) < maxBlocks; hash = chain[len(chain)-1].previous {
		if at := slices.IndexFunc(known, func(k block) bool { return k.hash == hash }); at >= 0 {
			chain = append(chain, known[at])
			known = known[at+1:] // Any that are newer have lost.
			continue
		}
		const withIDs = 1
		read, err := jsonrpc.Call[struct {
			PreviousBlockHash string
			Tx                []string
		}](ctx, client, "getblock", hash, withIDs)
		if err != nil {
			chain = append(chain, known...) // They stand until a walk shows that their branch has lost.
			chain = chain[:min(len(chain), maxBlocks)]
			b.newestFirst.Store(&chain)
			return err
		}
		slices.Sort(read.Tx)
		chain = append(chain, block{hash, read.PreviousBlockHash, read.Tx})
	}
	b.newestFirst.Store(&chain)
	return nil
}
