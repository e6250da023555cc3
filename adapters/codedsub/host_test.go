package codedsub

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/connmgr"
	"github.com/libp2p/go-libp2p/core/discovery"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	basicconnmgr "github.com/libp2p/go-libp2p/p2p/net/connmgr"
)

// managedHost has a connection manager, which mocknet's hosts lack.
type managedHost struct {
	host.Host
	manager connmgr.ConnManager
}

func (h managedHost) ConnManager() connmgr.ConnManager { return h.manager }

func TestTheConnectionManagerCanTrim(t *testing.T) {
	onEach(t, allSystems, func(w *world, s system) {
		const allowed = 15
		manager := must(basicconnmgr.NewConnManager(2, allowed, basicconnmgr.WithGracePeriod(time.Second), basicconnmgr.WithSilencePeriod(time.Second)))
		defer manager.Close()
		hub := w.subscriber(setup{system: s, manager: manager})
		for range 2 * allowed {
			w.subscriber(setup{system: s}, hub)
		}
		time.Sleep(2 * settle)
		if peers := len(hub.Network().Peers()); peers > allowed || peers == 0 {
			w.t.Errorf("%d peers stay connected", peers)
		}
	})
}

// directory is a discovery service that counts its searches.
type directory struct {
	mu       sync.Mutex
	listed   []peer.AddrInfo
	searches int
}

func (d *directory) searched() int {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.searches
}

// directoryClient is one host's view of a directory.
type directoryClient struct {
	*directory
	self peer.ID
}

func (c directoryClient) Advertise(context.Context, string, ...discovery.Option) (time.Duration, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.listed = append(c.listed, peer.AddrInfo{ID: c.self})
	return time.Hour, nil
}

func (c directoryClient) FindPeers(context.Context, string, ...discovery.Option) (<-chan peer.AddrInfo, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.searches++
	found := make(chan peer.AddrInfo, len(c.listed))
	for _, info := range c.listed {
		found <- info
	}
	close(found)
	return found, nil
}

func TestDiscoveryFindsPeersAndThenRests(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var d directory
		for i := range 8 {
			w.add(setup{system: s, gossip: []pubsub.Option{pubsub.WithDiscovery(directoryClient{&d, idOfMember(i)})}})
		}
		check(w.network.LinkAll())
		for _, m := range w.members {
			m.inbox = m.subscribe("tx")
		}
		time.Sleep(2 * settle)

		searches := d.searched()
		w.members[0].say("payment")
		time.Sleep(2 * settle)
		for _, m := range w.members {
			w.expect(fmt.Sprint("host ", m.number), m.inbox, "payment")
		}
		if more := d.searched() - searches; more > 0 {
			w.t.Errorf("hosts with enough peers searched %d more times", more)
		}
	})
}

func TestAPeersStreamsAreBounded(t *testing.T) {
	inWorld(t, func(w *world) {
		to := w.subscriber(setup{system: unbridged})
		from := w.add(setup{system: gossipOnly}, to)
		time.Sleep(settle)

		var answered []network.Stream
		for range maxStreamsPerPeer + 1 {
			raw := must(from.NewStream(from.life, to.ID(), to.topic().protocol))
			_, err := raw.Read(make([]byte, 64))
			if err == nil {
				answered = append(answered, raw)
			}
		}
		if len(answered) != maxStreamsPerPeer {
			w.t.Errorf("%d streams were answered", len(answered))
		}
		time.Sleep(handshakeTimeout)
		for _, raw := range answered {
			if _, err := raw.Read(make([]byte, 1)); err == nil {
				w.t.Error("a stream outlasted the time for its handshake")
			}
		}
	})
}

func TestProbesAreBoundedAndGiveUp(t *testing.T) {
	inWorld(t, func(w *world) {
		hub := w.add(setup{system: unbridged})
		topic := must(hub.pubsub.Join("tx"))
		var mu sync.Mutex
		probes := 0
		count := func(network.Stream) { // It never answers.
			mu.Lock()
			defer mu.Unlock()
			probes++
		}
		counted := func() int {
			mu.Lock()
			defer mu.Unlock()
			return probes
		}
		const peers = maxProbes + 1
		for range peers {
			w.add(setup{system: gossipOnly}, hub).SetStreamHandler(topic.protocol, count)
		}
		time.Sleep(settle)

		// A prober alone, since a node would dial these peers too.
		p := newProber(topic)
		for _, id := range hub.Network().Peers() {
			p.add(id)
		}
		go p.run(hub.life)
		time.Sleep(time.Second)
		if counted() != maxProbes {
			w.t.Errorf("%d probes began at once", counted())
		}
		time.Sleep(time.Minute)
		if counted() != peers*probeTries {
			w.t.Errorf("%d probes were made in all", counted())
		}
	})
}

func TestTopicsAreBounded(t *testing.T) {
	inWorld(t, func(w *world) {
		m := w.add(setup{system: unbridged})
		for i := range maxTopics {
			m.join(fmt.Sprint(i))
		}
		if _, err := m.pubsub.Join("one more"); err == nil {
			w.t.Error("one topic too many was joined")
		}
	})
}

func TestAPublicationThatWaitsForReadinessSearchesForPeers(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var d directory
		from := w.subscriber(setup{system: s, gossip: []pubsub.Option{pubsub.WithDiscovery(directoryClient{&d, idOfMember(0)})}})
		for range pubsub.GossipSubDlo { // With so many, gossipsub searches no more by itself.
			w.subscriber(setup{system: s}, from)
		}
		time.Sleep(settle)
		listed := w.subscriber(setup{system: s})
		must(directoryClient{&d, listed.ID()}.Advertise(listed.life, "tx"))
		check(w.network.LinkAll())

		ready := pubsub.WithReadiness(pubsub.MinTopicSize(pubsub.GossipSubDlo + 1))
		err := from.handle.Publish(within(w.t), []byte("payment"), ready)
		if err != nil {
			w.t.Errorf("Publish returned %v", err)
		}
		time.Sleep(settle)
		w.expect("the listed peer", listed.inbox, "payment")
	})
}
