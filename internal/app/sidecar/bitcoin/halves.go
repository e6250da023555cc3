package bitcoin

import (
	"sync"

	"github.com/strokkur/strokkur/internal/app/sidecar"
)

const (
	// maxHalvesBytes bounds halves. Each key, and each name that a transaction needs, costs nameBytes.
	maxHalvesBytes = 16 << 20
	nameBytes      = 192
)

// halves holds what may be half of a package: underpaid parents, and children
// that lack a parent. The newest displaces any other in its place. That loses
// nothing, and lets no forged one stay, since the node offers each again.
type halves struct {
	mu sync.Mutex
	// When newer has half of the bytes allowed, it becomes older.
	newer, older map[half]*sidecar.Transaction
	bytes        int
}

// half is the place of a parent, or of its child.
type half struct {
	parent string
	child  bool
}

func (h *halves) put(tx sidecar.Transaction, places ...half) {
	h.mu.Lock()
	defer h.mu.Unlock()
	cost := len(tx.Raw) + nameBytes*(len(tx.Needs)+len(places))
	if h.bytes += cost; h.newer == nil || h.bytes > maxHalvesBytes/2 {
		h.newer, h.older, h.bytes = map[half]*sidecar.Transaction{}, h.newer, cost
	}
	for _, place := range places {
		h.newer[place] = &tx
	}
}

// get returns nil for an empty place.
func (h *halves) get(place half) *sidecar.Transaction {
	h.mu.Lock()
	defer h.mu.Unlock()
	if tx := h.newer[place]; tx != nil {
		return tx
	}
	return h.older[place]
}

func (h *halves) remove(place half) {
	h.mu.Lock()
	defer h.mu.Unlock()
	delete(h.newer, place)
	delete(h.older, place)
}
