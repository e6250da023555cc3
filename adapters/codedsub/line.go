package codedsub

import (
	"context"
	"sync"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
)

// drainInterval is how often the first in a line looks at what it waits for, which gives no signal.
const drainInterval = 5 * time.Millisecond

// waitingLine orders the callers that wait for one thing, by priority and then by arrival. It has a place for each call under way.
type waitingLine struct {
	mu sync.Mutex
	// places has a channel for each caller, which is signalled when that is first.
	places    fair.Queue[chan struct{}]
	byPassage map[*passage]*fair.Item[chan struct{}]
}

// await returns once the caller is first and ready reports true, or fails if ctx ends before.
// Later callers of no higher priority then wait until leave is called.
func (l *waitingLine) await(ctx context.Context, p *passage, ready func() bool) (leave func(), err error) {
	place := l.join(p)
	for {
		isFirst := l.isFirst(place)
		switch {
		case isFirst && ready():
			return func() { l.leave(p) }, nil
		case ctx.Err() != nil:
			l.leave(p)
			return nil, ctx.Err()
		case isFirst:
			pause(ctx, drainInterval)
		default:
			select {
			case <-place.Value:
			case <-ctx.Done():
			}
		}
	}
}

func (l *waitingLine) join(p *passage) *fair.Item[chan struct{}] {
	place := &fair.Item[chan struct{}]{Value: make(chan struct{}, 1)}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.byPassage == nil {
		l.byPassage = map[*passage]*fair.Item[chan struct{}]{}
	}
	l.byPassage[p] = place
	l.places.Push(place, claimOf(p))
	return place
}

func claimOf(p *passage) fair.Claim { return fair.Claim{Rank: fair.RankOf(p.priority()), Bytes: 1} }

// move is for a passage whose priority has changed. It need not be in the line.
func (l *waitingLine) move(p *passage) {
	l.mu.Lock()
	defer l.mu.Unlock()
	place := l.byPassage[p]
	if place == nil {
		return
	}
	l.places.Remove(place)
	l.places.Push(place, claimOf(p))
	signal(l.places.Peek().Value)
}

func (l *waitingLine) isFirst(place *fair.Item[chan struct{}]) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.places.Peek() == place
}

func (l *waitingLine) leave(p *passage) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.places.Remove(l.byPassage[p])
	delete(l.byPassage, p)
	if l.places.Len() > 0 {
		signal(l.places.Peek().Value)
	}
}

func (l *waitingLine) isEmpty() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.places.Len() == 0
}
