package codedsub

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	rcmgr "github.com/libp2p/go-libp2p/p2p/host/resource-manager"

	"github.com/strokkur/strokkur"
)

func TestMessagesCrossEachTransportWithEachKindOfKey(t *testing.T) {
	for listen, keyType := range map[string]int{overTCP: crypto.Secp256k1, overQUIC: crypto.RSA, overWebSocket: crypto.ECDSA} {
		t.Run(listen, func(t *testing.T) {
			t.Parallel()
			a, b, c := start(t, newHost(t, listen, identity(keyType))), start(t, newHost(t, listen)), start(t, newHost(t, listen))
			connect(t, a, b)
			connect(t, c, b)
			texts := []string{"", "short", strings.Repeat("long", 250_000)}
			a.publish(t, texts...)
			for n, from := range map[*node]*node{a: a, b: a, c: b} {
				for text, m := range n.expect(t, texts...) {
					if m.GetFrom() != a.ID() || m.ReceivedFrom != from.ID() || m.GetTopic() != "tx" || m.ValidatorData != len(text) ||
						m.ID != pubsub.DefaultMsgIdFn(m.Message) || n.callsFor(text) != 1 {
						t.Errorf("after %d calls of the validator, got %.200v", n.callsFor(text), m)
					}
				}
			}
		})
	}
}

func TestMessageIDSaysWhichAreTheSame(t *testing.T) {
	for name, policy := range map[string]Option{"signed": WithMessageSignaturePolicy(pubsub.StrictSign), "anonymous": WithNoAuthor()} {
		t.Run(name, func(t *testing.T) {
			options := []Option{policy, WithMessageIdFn(contentID)}
			a, b := start(t, newHost(t, overTCP), options...), start(t, newHost(t, overTCP), options...)
			a.publish(t, "same", "same", "from a")
			b.publish(t, "same", "from b")
			connect(t, a, b)
			for _, n := range []*node{a, b} {
				m := n.expect(t, "same", "from a", "from b")["same"]
				if n.callsFor("same") != 1 || (m.From == nil) != (name == "anonymous") {
					t.Errorf("after %d calls of the validator, got %v", n.callsFor("same"), m)
				}
			}
		})
	}
}

func TestVerdicts(t *testing.T) {
	a, b := pair(t)
	refusing := verdicts(map[string]pubsub.ValidationResult{"reject": pubsub.ValidationReject, "ignore": pubsub.ValidationIgnore, "later": Later})
	b.judgeBy(func(ctx context.Context, from peer.ID, m *pubsub.Message) pubsub.ValidationResult {
		Prioritize(ctx, 1)
		if string(m.Data) == "panic" {
			panic("in the validator")
		}
		return refusing(ctx, from, m)
	})
	ignored := pubsub.ValidationError{Reason: pubsub.RejectValidationIgnored}
	for text, want := range map[string]error{
		"reject": pubsub.ValidationError{Reason: pubsub.RejectValidationFailed}, "ignore": ignored, "panic": ignored, "later": strokkur.ErrLater,
	} {
		if err := b.topic.Publish(within(t), []byte(text)); !errors.Is(err, want) {
			t.Errorf("publishing %q gave %v", text, err)
		}
	}
	a.publish(t, "reject", "ignore", "panic", "later", "accept")
	b.expect(t, "accept")
	eventually(t, "all were judged", func() bool {
		s := b.topic.(*Topic).Status()
		return s.Rejected == 1 && s.Ignored == 2 && s.Postponed == 1
	})
	b.judgeBy(nil)
	b.topic.(*Topic).StateChanged()
	b.expect(t, "later")
}

func TestTheOtherLibrarysOptionsAreHeeded(t *testing.T) {
	a, b := pair(t)
	check(a.coded.UnregisterTopicValidator("tx"))
	check(a.coded.RegisterTopicValidator("tx", func(ctx context.Context, _ peer.ID, m *pubsub.Message) bool {
		if string(m.Data) == "slow" {
			<-ctx.Done()
			return false
		}
		return true
	}, pubsub.WithValidatorTimeout(time.Millisecond), pubsub.WithValidatorConcurrency(3)))
	slowErr := a.topic.Publish(within(t), []byte("slow"))
	if v := a.coded.validators["tx"]; v.timeout != time.Millisecond || cap(v.calls) != 3 || slowErr == nil {
		t.Errorf("the validator is %+v", v)
	}
	a.sub = must(a.topic.(*Topic).Subscribe(pubsub.WithMessageFilter(func(m *pubsub.Message) bool { return m.Local })))
	key, _, _ := crypto.GenerateKeyPair(crypto.Ed25519, 0)
	other := must(peer.IDFromPrivateKey(key))
	check(a.topic.Publish(within(t), []byte("other"), pubsub.WithSecretKeyAndPeerId(key, other)))
	check(a.topic.Publish(within(t), []byte("local"), pubsub.WithLocalPublication(true), pubsub.WithValidatorData("given")))
	m := a.expect(t, "local")["local"]
	if m.ValidatorData != "given" || a.topic.(*Topic).Status().Submitted != 1 {
		t.Errorf("got %+v", m)
	}
	m = b.expect(t, "other")["other"]
	if m.GetFrom() != other {
		t.Errorf("the author is %s", m.GetFrom())
	}
}

func TestPeersJoinAndLeave(t *testing.T) {
	a, b := pair(t)
	events := must(a.topic.(*Topic).EventHandler())
	expect := func(kind pubsub.EventType, peers ...peer.ID) {
		t.Helper()
		event := must(events.NextPeerEvent(within(t)))
		if event != (pubsub.PeerEvent{Type: kind, Peer: b.ID()}) || !slices.Equal(a.coded.ListPeers("tx"), peers) {
			t.Fatalf("got %v, with the peers %v", event, a.topic.ListPeers())
		}
	}
	expect(pubsub.PeerJoin, b.ID())
	topic := b.topic.(*Topic)
	if err := topic.Close(); !errors.Is(err, errTopicInUse) {
		t.Errorf("closing a subscribed topic gave %v", err)
	}
	b.sub.Cancel()
	expect(pubsub.PeerLeave)
	check(topic.Close())
	_, nextErr := b.sub.Next(within(t))
	publishErr := topic.Publish(within(t), nil)
	if !errors.Is(nextErr, pubsub.ErrSubscriptionCancelled) || !errors.Is(publishErr, pubsub.ErrTopicClosed) {
		t.Errorf("a cancelled subscription gave %v, and a closed topic %v", nextErr, publishErr)
	}

	b.sub = must(must(b.coded.Join("tx")).Subscribe())
	expect(pubsub.PeerJoin, b.ID())
	a.publish(t, "back")
	b.expect(t, "back")
	check(b.Close())
	expect(pubsub.PeerLeave)
}

func TestLinksAreBoundedAndAFullPeerIsPassedOver(t *testing.T) {
	t.Parallel()
	nodes := make([]*node, 9)
	for i := range nodes {
		most := len(nodes)
		if i == 0 {
			most = 4
		}
		nodes[i] = start(t, newHost(t, overTCP), WithLinks(4, most))
		for _, other := range nodes[:i] {
			connect(t, nodes[i], other)
		}
	}
	eventually(t, "all had their degree", func() bool {
		return !slices.ContainsFunc(nodes, func(n *node) bool { return n.links() < 4 || len(n.topic.ListPeers()) < len(nodes)-1 })
	})
	nodes[0].publish(t, "to all")
	for i, n := range nodes {
		n.expect(t, "to all")
		if n.links() > n.coded.settings.maxLinks {
			t.Errorf("node %d has %d links", i, n.links())
		}
	}
}

func TestTheResourceManagerCountsALink(t *testing.T) {
	manager := must(rcmgr.NewResourceManager(rcmgr.NewFixedLimiter(rcmgr.InfiniteLimits)))
	a, b := start(t, newHost(t, overTCP, libp2p.ResourceManager(manager))), start(t, newHost(t, overTCP))
	holds := func(memory int64) func() bool {
		return func() (equal bool) {
			check(manager.ViewService(service, func(s network.ServiceScope) error { equal = s.Stat().Memory == memory; return nil }))
			return equal
		}
	}
	connect(t, a, b)
	eventually(t, "one link was counted", holds(linkMemory))
	check(a.coded.Close())
	eventually(t, "it was released", holds(0))
}

func TestAStuckFloodOnOneTopicHoldsUpNoOther(t *testing.T) {
	a, b := pair(t)
	release := make(chan struct{})
	defer close(release)
	check(b.coded.RegisterTopicValidator("flood", func(context.Context, peer.ID, *pubsub.Message) bool { <-release; return true }))
	flooded, flood := must(b.coded.Join("flood")), must(a.coded.Join("flood"))
	must(flooded.Subscribe())
	for i := range 2 * maxValidatorCalls {
		check(flood.Publish(within(t), fmt.Appendf(make([]byte, 400), "%d", i)))
	}
	eventually(t, "the flood waited for its validator", func() bool { return flooded.Status().ValidationBytes > 0 })
	a.publish(t, "quick")
	b.expect(t, "quick")
}

func TestASlowSubscriptionIsBounded(t *testing.T) {
	n := start(t, newHost(t, overTCP), WithNoAuthor(), WithMessageIdFn(contentID))
	roomy := must(n.topic.(*Topic).Subscribe(pubsub.WithBufferSize(40)))
	for i := range 40 {
		check(n.topic.Publish(within(t), append(make([]byte, 1e6), byte(i)), pubsub.WithLocalPublication(true)))
	}
	if missed := n.sub.(*Subscription).Missed(); missed != 40-subscriptionBytes/1_000_513 || roomy.Missed() != 0 {
		t.Errorf("the subscriptions missed %d and %d", missed, roomy.Missed())
	}
}

func TestMistakesAreNamed(t *testing.T) {
	h := newHost(t, overTCP)
	n := start(t, h, WithMaxMessageSize(1000))
	creating := func(options ...Option) error { _, err := New(t.Context(), h, options...); return err }
	_, joinErr := n.coded.Join("tx")
	_, fanoutErr := n.coded.JoinWith("other", pubsub.FanoutOnly())
	_, idErr := must(New(t.Context(), newHost(t, overTCP), WithGossipSub(anonymously()[:2]...))).Join("tx")
	_, capErr := start(t, newHost(t, overTCP), WithMaxUpload(100_000)).coded.Join("second")
	for want, err := range map[string]error{
		"use WithMessageIdFn":    creating(WithNoAuthor()),
		"must be StrictSign":     creating(WithMessageSignaturePolicy(0)),
		"degree is 9":            creating(WithLinks(9, 8)),
		"upload cap is -1":       creating(WithMaxUpload(-1)),
		"remembered for 1s":      creating(WithSeenMessagesTTL(time.Second)),
		"no private key":         creating(WithGossipSub(pubsub.WithMessageAuthor("other"))),
		"different size limit":   creating(WithMaxMessageSize(1000), WithGossipSub(pubsub.WithMaxMessageSize(2000))),
		"different signature":    creating(WithMessageSignaturePolicy(pubsub.StrictSign), WithGossipSub(pubsub.WithMessageSignaturePolicy(pubsub.StrictNoSign))),
		"different message ID":   creating(WithMessageIdFn(contentID), WithGossipSub(pubsub.WithMessageIdFn(pubsub.DefaultMsgIdFn))),
		"different TTL":          creating(WithSeenMessagesTTL(time.Minute), WithGossipSub(pubsub.WithSeenMessagesTTL(time.Hour))),
		"default gives none":     idErr,
		"must stay on gossipsub": fanoutErr,
		"already exists":         joinErr,
		"each of 2 topics":       capErr,
		"duplicate validator":    n.coded.RegisterTopicValidator("tx", n.validate),
		"or a string":            n.coded.RegisterTopicValidator("other", "function"),
		"and the limit is 1000":  n.topic.Publish(within(t), make([]byte, 1000)),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
	r := readerOf(&pubsub.PubSub{})
	read[string](r, "maxMessageSize")
	if r.err == nil || !strings.Contains(r.err.Error(), "is not supported") {
		t.Errorf("reading a field of another type gave %v", r.err)
	}
}
