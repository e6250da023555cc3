package codedsub

import (
	"sync"
	"time"
)

// recall is for a message that a keeping node took just before its last link ended. The node may not have sent
// it, and would give it to the next link as new, at any age. So after a retention period with no link, it is shelved.
type recall struct {
	mu sync.Mutex
	// taken has the node's last submissions, oldest first: those of a retention period, up to outboxBytes.
	taken []submission
	bytes int
	timer *time.Timer // nil unless there is no link
}

type submission struct {
	parcel *parcel
	at     time.Time
}

func (r *recall) add(c *parcel, keepFor time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.taken = append(r.taken, submission{c, time.Now()})
	r.bytes += len(c.tx)
	for len(r.taken) > 0 && (r.bytes > outboxBytes || time.Since(r.taken[0].at) > keepFor) {
		r.bytes -= len(r.taken[0].parcel.tx)
		r.taken[0] = submission{}
		r.taken = r.taken[1:]
	}
}

func (r *recall) takeAll() []submission {
	r.mu.Lock()
	defer r.mu.Unlock()
	taken := r.taken
	r.taken = nil
	r.bytes = 0
	return taken
}

// recalls is false without WithGossipSub, since there are then neither old peers nor scores.
func (k *keeper) recalls() bool { return k != nil && k.presence.topic.pubsub.settings.bridged }

// noteSubmitted is noteTaken for the node's outbox.
func (k *keeper) noteSubmitted(c *parcel) {
	k.noteTaken(c)
	if k.recalls() {
		k.recall.add(c, k.presence.topic.pubsub.settings.retention())
	}
}

// noteLinked is for when the first link opens, or the last one ends.
func (k *keeper) noteLinked(linked bool) {
	if !k.recalls() {
		return
	}
	r := &k.recall
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.timer != nil {
		r.timer.Stop()
		r.timer = nil
	}
	if !linked && k.presence.life.Err() == nil {
		r.timer = time.AfterFunc(k.presence.topic.pubsub.settings.retention(), k.shelveUnconfirmed)
	}
}

func (k *keeper) shelveUnconfirmed() {
	p := k.presence
	var unconfirmed []*parcel
	for _, s := range k.recall.takeAll() {
		known, err := p.node.Lookup(p.life, s.parcel.tx)
		if err != nil {
			return // The stay has ended.
		}
		if known.Own && !known.Confirmed && !known.Abandoned {
			p.node.Evict(s.parcel.tx)
			said := s.parcel.notes
			said.priority = known.Priority
			unconfirmed = append(unconfirmed, &parcel{key: s.parcel.key, tx: s.parcel.tx, notes: said})
		}
	}
	k.shelve(unconfirmed...)
}
