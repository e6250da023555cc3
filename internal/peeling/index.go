package peeling

const (
	ways = 8
	// fragmentsPerBucket is the most that an index is loaded before it doubles.
	fragmentsPerBucket = 4
	initialBuckets     = 16
)

// index finds a fragment in the window by its identifier on one link.
//
// Nothing is ever deleted: a bucket keeps its newest entries, and the window
// tells which are stale. An entry may thus be pushed out early, but only once
// it is old, and the cost is a codeword that needs repair.
type index []bucket

// bucket fills one cache line. Its newest entry comes first.
type bucket struct {
	ids, addresses [ways]uint32
}

func (x index) bucket(id uint32) *bucket { return &x[id&uint32(len(x)-1)] }

func (b *bucket) push(id, address uint32) {
	ids, addresses := *(*[ways - 1]uint32)(b.ids[:]), *(*[ways - 1]uint32)(b.addresses[:])
	b.ids[0], *(*[ways - 1]uint32)(b.ids[1:]) = id, ids
	b.addresses[0], *(*[ways - 1]uint32)(b.addresses[1:]) = address, addresses
}

// find returns the newest address stored under id, or zero.
func (b *bucket) find(id uint32) uint32 {
	for i := range b.ids {
		if b.ids[i] == id {
			return b.addresses[i]
		}
	}
	return 0
}
