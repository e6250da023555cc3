package codedsub

import (
	"context"
	"crypto/sha256"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
)

const (
	// patience bounds each wait.
	patience = time.Minute

	overTCP       = "/ip4/127.0.0.1/tcp/0"
	overQUIC      = "/ip4/127.0.0.1/udp/0/quic-v1"
	overWebSocket = "/ip4/127.0.0.1/tcp/0/ws"
)

// must stops the test binary on an error.
func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func within(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	t.Cleanup(cancel)
	return ctx
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for ctx, poll := within(t), time.Tick(10*time.Millisecond); !holds(); {
		select {
		case <-poll:
		case <-ctx.Done():
			t.Fatalf("it never happened that %s", what)
		}
	}
}

func newHost(t *testing.T, listen string, options ...libp2p.Option) host.Host {
	h := must(libp2p.New(append(options, libp2p.ListenAddrStrings(listen), libp2p.DisableRelay(), libp2p.DisableMetrics())...))
	t.Cleanup(func() { h.Close() })
	return h
}

func identity(keyType int) libp2p.Option {
	key, _, err := crypto.GenerateKeyPair(keyType, 2048)
	check(err)
	return libp2p.Identity(key)
}

func connect(t *testing.T, a, b host.Host) {
	check(a.Connect(within(t), peer.AddrInfo{ID: b.ID(), Addrs: b.Addrs()}))
}

func contentID(m *pb.Message) string { return fmt.Sprintf("%x", sha256.Sum256(m.Data)) }

func anonymously() []pubsub.Option {
	return []pubsub.Option{pubsub.WithMessageSignaturePolicy(pubsub.StrictNoSign), pubsub.WithNoAuthor(), pubsub.WithMessageIdFn(contentID)}
}

// node is a subscriber to the topic "tx", on codedsub or on gossipsub alone.
type node struct {
	host.Host
	coded *PubSub // nil on gossipsub alone
	mesh  *mesh   // nil unless it is in a line
	topic interface {
		Publish(context.Context, []byte, ...pubsub.PubOpt) error
		ListPeers() []peer.ID
	}
	sub interface {
		Next(context.Context) (*pubsub.Message, error)
		Cancel()
	}

	mu    sync.Mutex
	calls map[string]int // of the validator, by data
	judge pubsub.ValidatorEx
}

func start(t *testing.T, h host.Host, options ...Option) *node {
	n := &node{Host: h, coded: must(New(t.Context(), h, options...)), calls: map[string]int{}}
	t.Cleanup(func() { n.coded.Close() })
	topic := must(n.coded.Join("tx"))
	check(n.coded.RegisterTopicValidator("tx", n.validate))
	n.topic, n.sub = topic, must(topic.Subscribe())
	return n
}

func startLegacy(t *testing.T, h host.Host, options ...pubsub.Option) *node {
	return legacyOn(h, must(pubsub.NewGossipSub(t.Context(), h, options...)))
}

func legacyOn(h host.Host, gossip *pubsub.PubSub) *node {
	n := &node{Host: h, calls: map[string]int{}}
	topic := must(gossip.Join("tx"))
	check(gossip.RegisterTopicValidator("tx", n.validate))
	n.topic, n.sub = topic, must(topic.Subscribe(pubsub.WithBufferSize(1024)))
	return n
}

func (n *node) validate(ctx context.Context, from peer.ID, m *pubsub.Message) pubsub.ValidationResult {
	n.mu.Lock()
	n.calls[string(m.Data)]++
	judge := n.judge
	n.mu.Unlock()
	if m.ValidatorData == nil {
		m.ValidatorData = len(m.Data)
	}
	if judge == nil {
		return pubsub.ValidationAccept
	}
	return judge(ctx, from, m)
}

func (n *node) judgeBy(judge pubsub.ValidatorEx) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.judge = judge
}

func (n *node) callsFor(data string) int {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.calls[data]
}

func (n *node) links() int { return len(n.topic.(*Topic).Status().Links) }

func (n *node) publish(t *testing.T, texts ...string) {
	for _, text := range texts {
		check(n.topic.Publish(within(t), []byte(text)))
	}
}

// expect reads exactly these messages, in any order.
func (n *node) expect(t *testing.T, texts ...string) map[string]*pubsub.Message {
	t.Helper()
	got := map[string]*pubsub.Message{}
	for _, text := range texts {
		got[text] = nil
	}
	for i := range texts {
		m, err := n.sub.Next(within(t))
		if err != nil {
			t.Fatalf("%d of %d messages have arrived: %v", i, len(texts), err)
		}
		if earlier, wanted := got[string(m.Data)]; !wanted || earlier != nil {
			t.Fatalf("%.40q arrived, but is wrong or came before", m.Data)
		}
		got[string(m.Data)] = m
	}
	return got
}

// pair returns two nodes that are linked.
func pair(t *testing.T) (a, b *node) {
	a, b = start(t, newHost(t, overTCP)), start(t, newHost(t, overTCP))
	connect(t, a, b)
	eventually(t, "the two were linked", func() bool { return a.links() == 1 && b.links() == 1 })
	return a, b
}

func verdicts(byData map[string]pubsub.ValidationResult) pubsub.ValidatorEx {
	return func(_ context.Context, _ peer.ID, m *pubsub.Message) pubsub.ValidationResult {
		return byData[string(m.Data)]
	}
}
