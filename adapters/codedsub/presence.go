package codedsub

import (
	"context"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/transport"
)

const (
	// chooseInterval is how often the choice of peers is looked at, beside when peers come and go.
	chooseInterval = 2 * time.Second
	// restTime is how long a peer that gave no link is passed over for others.
	restTime = 20 * time.Second
)

// presence is a host's stay in a topic: a node, and the choice of whom it dials.
type presence struct {
	topic   *Topic
	node    *strokkur.Node
	end     context.CancelFunc
	stopped chan struct{}

	chosen  map[peer.ID]string // with their targets
	resting map[peer.ID]time.Time
}

func appear(t *Topic) (*presence, error) {
	c := t.pubsub.settings.nodeConfig()
	c.Validator, c.Logger = t.judge, t.log
	c.Transport = func(maxMessage int) (transport.Transport, error) { return newStreams(t, maxMessage), nil }
	node, err := strokkur.New(c)
	if err != nil {
		return nil, err
	}
	ctx, end := context.WithCancel(context.Background())
	p := &presence{topic: t, node: node, end: end, stopped: make(chan struct{}), chosen: map[peer.ID]string{}, resting: map[peer.ID]time.Time{}}
	go p.run(ctx)
	return p, nil
}

func (p *presence) stop() {
	p.end()
	<-p.stopped
	if err := p.node.Close(); err != nil {
		p.topic.log.Warn("the topic's node did not close cleanly", "error", err)
	}
}

func (p *presence) run(ctx context.Context) {
	defer close(p.stopped)
	ticker := time.NewTicker(chooseInterval)
	defer ticker.Stop()
	for {
		before := maps.Clone(p.chosen)
		if p.choose(time.Now()); !maps.Equal(before, p.chosen) {
			if err := p.node.SetPeers(slices.Collect(maps.Values(p.chosen))); err != nil {
				p.topic.log.Warn("cannot change the topic's peers", "error", err)
				p.chosen = before
			}
		}
		select {
		case <-ticker.C:
		case <-p.topic.roster.changed:
		case <-ctx.Done():
			return
		}
	}
}

// choose aims for the degree, with at least half of it chosen here, so that
// peers that dial in cannot be all of the host's links.
func (p *presence) choose(now time.Time) {
	members, links := p.topic.roster.with(upgraded), p.topic.roster.with(linked)
	maps.DeleteFunc(p.chosen, func(id peer.ID, _ string) bool { return !members[id] })
	maps.DeleteFunc(p.resting, func(id peer.ID, until time.Time) bool { return !members[id] || now.After(until) })
	spare := slices.DeleteFunc(shuffled(members), func(id peer.ID) bool {
		return p.chosen[id] != "" || links[id] || !p.resting[id].IsZero()
	})
	if len(spare) == 0 {
		return
	}
	p.rest(now, len(spare))
	for id := range p.chosen {
		links[id] = true
	}
	for degree := p.topic.pubsub.settings.degree; len(spare) > 0 && len(p.chosen) < degree && (len(links) < degree || 2*len(p.chosen) < degree); spare = spare[1:] {
		p.chosen[spare[0]], links[spare[0]] = p.topic.names.targetOf(spare[0]), true
	}
}

// rest gives up as many failing peers as can be replaced.
func (p *presence) rest(now time.Time, replacements int) {
	for _, down := range p.node.Status().Down {
		for id, target := range p.chosen {
			if target == down.Target && down.LastError != "" && replacements > 0 {
				delete(p.chosen, id)
				p.resting[id], replacements = now.Add(restTime), replacements-1
			}
		}
	}
}

func shuffled[K comparable](set map[K]bool) []K {
	keys := slices.Collect(maps.Keys(set))
	rand.Shuffle(len(keys), func(i, j int) { keys[i], keys[j] = keys[j], keys[i] })
	return keys
}
