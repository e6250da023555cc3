package txlog

import (
	"math/rand/v2"
	"sort"
	"time"

	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

const (
	// Entries lie in blocks of blockLen.
	blockLen = 512
	// Entries expire in epochs, each of an epochShare of the retention.
	epochShare = 128
)

// keys is entries in order of arrival, found by key. A position counts the entries
// ever added before it. Its owner bounds it.
type keys struct {
	retention time.Duration
	// remembered ≤ young ≤ head. The entries from young on came within the retention period.
	remembered, young, head uint64

	blocks ring.Queue[*[blockLen]Entry]
	index  index
	// The epochs of the young entries, and the older ones.
	recent, old ring.Queue[epoch]
}

// epoch is the entries before a position that came within a short time.
type epoch struct {
	first, last time.Duration
	end         uint64
}

// extend has the newest epoch, or a new one, end at a position.
func extend(epochs *ring.Queue[epoch], now, retention time.Duration, end uint64) {
	if n := epochs.Len(); n == 0 || now-epochs.At(n-1).first >= retention/epochShare {
		epochs.Push(epoch{first: now})
	}
	newest := epochs.At(epochs.Len() - 1)
	newest.last = now
	newest.end = end
}

func newKeys(retention time.Duration, rng *rand.Rand) *keys {
	return &keys{retention: retention, index: newIndex(rng)}
}

func (k *keys) len() int { return int(k.head - k.remembered) }

// from returns the entries that lie together in memory from a position on.
func (k *keys) from(position uint64) []Entry {
	block := *k.blocks.At(int(position/blockLen - k.remembered/blockLen))
	return block[position%blockLen:]
}

func (k *keys) at(position uint64) *Entry { return &k.from(position)[0] }

func (k *keys) find(key *fragment.Key) (position uint64, found bool) {
	if k.len() == 0 {
		return 0, false
	}
	shard, hash := k.index.hash(key)
	for cursor := shard.Seek(hash); ; {
		var low uint32
		low, cursor, found = shard.Next(hash, cursor)
		if !found {
			return 0, false
		}
		position = k.remembered + (uint64(low)-k.remembered)&positionMask
		if k.at(position).Key == *key {
			return position, true
		}
	}
}

// add takes an entry whose key cannot be found.
func (k *keys) add(now time.Duration, entry Entry) {
	if k.head%blockLen == 0 {
		k.blocks.Push(new([blockLen]Entry))
	}
	*k.at(k.head) = entry
	k.index.add(&entry.Key, k.head)
	k.head++
	extend(&k.recent, now, k.retention, k.head)
}

// remove leaves an entry that is neither found nor listed. A key that was listed
// twice would cancel itself in a sketch.
func (k *keys) remove(position uint64) {
	entry := k.at(position)
	entry.place = nowhere
	k.index.remove(&entry.Key, position)
}

// age moves young past what came before the retention period.
func (k *keys) age(now time.Duration) {
	for k.recent.Len() > 0 && now-k.recent.At(0).last >= k.retention {
		k.young = max(k.young, k.recent.At(0).end)
		k.old.Push(k.recent.Pop())
	}
	for k.old.Len() > 0 && k.old.At(0).end < k.remembered {
		k.old.Pop()
	}
}

// expire forgets what is older than the memory. It returns when more will age, or zero.
func (k *keys) expire(now, memory time.Duration) (due time.Duration) {
	k.age(now)
	for k.old.Len() > 0 && now-k.old.At(0).last >= memory {
		k.forgetBefore(k.old.Pop().end)
	}
	if k.recent.Len() > 0 {
		due = k.recent.At(0).last + k.retention
	}
	if k.old.Len() > 0 {
		due = when.Earliest(due, k.old.At(0).last+memory)
	}
	return due
}

func (k *keys) forgetBefore(position uint64) {
	k.young = max(k.young, position)
	for k.remembered < position {
		k.remove(k.remembered)
		k.remembered++
		if k.remembered%blockLen == 0 {
			k.blocks.Pop()
		}
	}
}

// addedBy returns a time by which the entry at a position had come.
func (k *keys) addedBy(position uint64) time.Duration {
	epochs := &k.recent
	if n := k.old.Len(); n > 0 && position < k.old.At(n-1).end {
		epochs = &k.old
	}
	i := sort.Search(epochs.Len(), func(i int) bool { return position < epochs.At(i).end })
	return epochs.At(i).last
}
