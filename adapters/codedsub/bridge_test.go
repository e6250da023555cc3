package codedsub

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/peer"
)

const heartbeat = 100 * time.Millisecond

func quickly(options ...pubsub.Option) []pubsub.Option {
	params := pubsub.DefaultGossipSubParams()
	params.UnsubscribeBackoff = time.Second
	params.HeartbeatInterval, params.HistoryLength, params.HistoryGossip = heartbeat, 100, 50
	return append(options, pubsub.WithGossipSubParams(params), pubsub.WithPeerOutboundQueueSize(1024), pubsub.WithValidateQueueSize(1024))
}

// mesh follows a gossipsub's mesh for the topic. Gossipsub can lose what is
// published before that has formed.
type mesh struct{ peers sync.Map }

func (m *mesh) Trace(e *pb.TraceEvent) {
	if e.GetGraft().GetTopic() == "tx" {
		m.peers.Store(peer.ID(e.GetGraft().GetPeerID()), nil)
	} else if e.GetPrune().GetTopic() == "tx" {
		m.peers.Delete(peer.ID(e.GetPrune().GetPeerID()))
	}
}

func (m *mesh) has(n *node) bool {
	_, has := m.peers.Load(n.ID())
	return has
}

// line connects nodes in a row, where c is codedsub with a bridge and g is gossipsub.
func line(t *testing.T, kinds string, options func(node int) []pubsub.Option) (nodes []*node) {
	for i, kind := range kinds {
		h, traced := newHost(t, overTCP), &mesh{}
		all := append(quickly(options(i)...), pubsub.WithEventTracer(traced))
		if kind == 'c' {
			nodes = append(nodes, start(t, h, WithGossipSub(all...)))
		} else {
			nodes = append(nodes, startLegacy(t, h, all...))
		}
		nodes[i].mesh = traced
		if i > 0 {
			connect(t, nodes[i], nodes[i-1])
		}
	}
	for i := range nodes[1:] {
		awaitEdge(t, nodes[i], nodes[i+1])
	}
	return nodes
}

// awaitEdge waits until two nodes are in each other's mesh, and linked if both have codedsub.
func awaitEdge(t *testing.T, a, b *node) {
	t.Helper()
	eventually(t, "two nodes had settled", func() bool {
		if a.coded != nil && b.coded != nil && !a.topic.(*Topic).roster.shows(b.ID(), linked) {
			return false
		}
		return a.mesh.has(b) && b.mesh.has(a) && slices.Contains(a.topic.ListPeers(), b.ID())
	})
}

func defaults(int) []pubsub.Option { return nil }

// exchange has every node publish, and every node get and validate each message once.
func exchange(t *testing.T, round int, nodes ...*node) {
	t.Helper()
	var texts []string
	for i, n := range nodes {
		texts = append(texts, fmt.Sprint("round ", round, " from ", i))
		n.publish(t, texts[i])
	}
	for i, n := range nodes {
		for text, m := range n.expect(t, texts...) {
			if n.callsFor(text) != 1 || m.ValidatorData != len(text) {
				t.Errorf("node %d validated %q %d times, and has the data %v", i, text, n.callsFor(text), m.ValidatorData)
			}
		}
	}
}

func TestAHalfUpgradedNetworkGetsEachMessageOnce(t *testing.T) {
	for name, options := range map[string][]pubsub.Option{
		"signed":    nil,
		"anonymous": anonymously(),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			nodes := line(t, "gccgcccg", func(int) []pubsub.Option { return slices.Clone(options) })
			exchange(t, 0, nodes...)
			connect(t, nodes[0], nodes[5]) // Now a message can come both ways.
			connect(t, nodes[1], nodes[6])
			connect(t, nodes[2], nodes[7])
			for round := range 20 {
				exchange(t, 1+round, nodes...)
			}
		})
	}
}

func TestOtherTopicsStayOnGossipSubAndATopicCanGoBack(t *testing.T) {
	t.Parallel()
	nodes := line(t, "cc", defaults)
	a, b := nodes[0], nodes[1]
	blocks := must(a.coded.GossipSub().Join("blocks"))
	reader := must(must(b.coded.GossipSub().Join("blocks")).Subscribe())
	eventually(t, "the reader was known", func() bool { return len(blocks.ListPeers()) == 1 })
	check(blocks.Publish(within(t), []byte("block")))
	m := must(reader.Next(within(t)))
	if string(m.Data) != "block" {
		t.Errorf("got %q", m.Data)
	}
	exchange(t, 0, a, b)

	b.sub.Cancel()
	check(b.topic.(*Topic).Close())
	b = legacyOn(b.Host, b.coded.GossipSub())
	b.mesh = nodes[1].mesh
	awaitEdge(t, a, b)
	exchange(t, 1, a, b)
}

func TestAMessageFromGossipSubCanWaitForLater(t *testing.T) {
	t.Parallel()
	nodes := line(t, "gcg", defaults)
	nodes[1].judgeBy(verdicts(map[string]pubsub.ValidationResult{"early": Later, "bad": pubsub.ValidationReject}))
	nodes[0].publish(t, "bad", "early")
	eventually(t, "it was judged again", func() bool { return nodes[1].callsFor("early") > 1 && nodes[1].callsFor("bad") == 1 })
	nodes[1].judgeBy(nil)
	nodes[1].expect(t, "early")
	nodes[2].expect(t, "early")
}

// The scorer punishes a mesh peer that delivers too little, or breaks any rule.
func TestScoringDoesNotTurnAgainstTheBridge(t *testing.T) {
	t.Parallel()
	var mu sync.Mutex
	scores := make([]map[peer.ID]*pubsub.PeerScoreSnapshot, 4)
	nodes := line(t, "gccg", func(i int) []pubsub.Option {
		return []pubsub.Option{
			pubsub.WithPeerScore(&pubsub.PeerScoreParams{
				SkipAtomicValidation: true, AppSpecificScore: func(peer.ID) float64 { return 0 }, DecayInterval: time.Second, DecayToZero: 0.01,
				BehaviourPenaltyWeight: -1, BehaviourPenaltyDecay: 0.999,
				Topics: map[string]*pubsub.TopicScoreParams{"tx": {
					SkipAtomicValidation: true, TopicWeight: 1, TimeInMeshQuantum: time.Second,
					MeshMessageDeliveriesWeight: -1, MeshMessageDeliveriesDecay: 0.999, MeshMessageDeliveriesCap: 1e6,
					MeshMessageDeliveriesThreshold: 2, MeshMessageDeliveriesActivation: 3 * time.Second,
					MeshFailurePenaltyWeight: -1, MeshFailurePenaltyDecay: 0.999,
					InvalidMessageDeliveriesWeight: -1, InvalidMessageDeliveriesDecay: 0.999,
				}},
			}, &pubsub.PeerScoreThresholds{SkipAtomicValidation: true}),
			pubsub.WithPeerScoreInspect(func(snapshot map[peer.ID]*pubsub.PeerScoreSnapshot) {
				mu.Lock()
				defer mu.Unlock()
				scores[i] = snapshot
			}, heartbeat),
		}
	})
	round := 0
	eventually(t, "the bridge had been in a mesh for long enough to be judged", func() bool {
		round++
		exchange(t, round, nodes...)
		mu.Lock()
		defer mu.Unlock()
		for i, snapshot := range scores {
			for id, s := range snapshot {
				if s.Score < 0 {
					t.Fatalf("node %d scores %s as %+v", i, id, s)
				}
			}
		}
		s := scores[0][nodes[1].ID()]
		return s != nil && s.Topics["tx"] != nil && s.Topics["tx"].TimeInMesh > 4*time.Second
	})
}
