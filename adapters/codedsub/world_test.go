package codedsub

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/connmgr"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	mocknet "github.com/libp2p/go-libp2p/p2p/net/mock"
	ma "github.com/multiformats/go-multiaddr"
)

// settle is long enough for links and meshes to form and for gossipsub to stop
// overlapping, or for a message to arrive.
const settle = 6 * time.Second

// world is a network in memory and in virtual time. Its addresses are only labels.
// They are not loopback, which identify's limits would spare.
type world struct {
	t       *testing.T
	network mocknet.Mocknet
	members []*member
}

func inWorld(t *testing.T, test func(w *world)) {
	synctest.Test(t, func(t *testing.T) {
		w := &world{t: t, network: mocknet.New()}
		w.network.SetLinkDefaults(mocknet.LinkOptions{Latency: 10 * time.Millisecond})
		defer func() {
			var stopping sync.WaitGroup
			for _, m := range w.members {
				stopping.Go(m.stop)
			}
			stopping.Wait()
			check(w.network.Close())
			time.Sleep(time.Minute) // Some of libp2p's goroutines end only after a timer.
		}()
		test(w)
	})
}

// system is what a member runs.
type system string

const (
	gossipOnly system = "gossipsub"
	bridged    system = "bridged"
	unbridged  system = "unbridged"
)

// onEach runs a test on each system. On gossipsub, it shows that the test asks for no more.
func onEach(t *testing.T, systems []system, test func(w *world, s system)) {
	for _, s := range systems {
		t.Run(string(s), func(t *testing.T) { inWorld(t, func(w *world) { test(w, s) }) })
	}
}

var (
	allSystems     = []system{gossipOnly, bridged, unbridged}
	beforeAndAfter = []system{gossipOnly, bridged}
)

// setup describes a member.
type setup struct {
	system system
	subnet int
	coded  []Option
	gossip []pubsub.Option // unless it is unbridged
	// manager is nil for none.
	manager connmgr.ConnManager

	validator        pubsub.ValidatorEx // of the topic "tx"; nil for none
	validatorOptions []pubsub.ValidatorOpt
}

// serial returns a setup that validates one message at a time, in the order of arrival.
func (s setup) serial() setup {
	s.gossip = append(slices.Clone(s.gossip), pubsub.WithValidateWorkers(1))
	s.validatorOptions = []pubsub.ValidatorOpt{pubsub.WithValidatorInline(true)}
	return s
}

// member is a host, with what it has been given in the topic "tx".
type member struct {
	host.Host
	setup
	*inbox // nil while it has not joined
	w      *world
	number int
	life   context.Context
	end    context.CancelFunc
	pubsub *PubSub        // nil on gossipsub alone
	router *pubsub.PubSub // nil if it is unbridged
}

func keyOfMember(number int) crypto.PrivKey {
	key, _, err := crypto.GenerateEd25519Key(rand.NewChaCha8([32]byte{byte(number)}))
	check(err)
	return key
}

// idOfMember is the ID of the member that is added after so many others.
func idOfMember(number int) peer.ID { return must(peer.IDFromPrivateKey(keyOfMember(number))) }

func directPeers(numbers ...int) pubsub.Option {
	var peers []peer.AddrInfo
	for _, number := range numbers {
		peers = append(peers, peer.AddrInfo{ID: idOfMember(number)})
	}
	return pubsub.WithDirectPeers(peers)
}

// add starts a member, which has joined nothing, and connects it.
func (w *world) add(s setup, peers ...*member) *member {
	m := &member{setup: s, w: w, number: len(w.members)}
	w.members = append(w.members, m)
	m.boot()
	for _, other := range peers {
		m.connect(other)
	}
	return m
}

// subscriber is like add, and subscribes to "tx".
func (w *world) subscriber(s setup, peers ...*member) *member {
	m := w.add(s, peers...)
	m.inbox = m.subscribe("tx")
	return m
}

func (m *member) boot() {
	address := ma.StringCast(fmt.Sprintf("/ip4/198.18.%d.%d/tcp/4001", m.subnet, m.number+1))
	h := must(m.w.network.AddPeer(keyOfMember(m.number), address))
	if m.manager != nil {
		h.Network().Notify(m.manager.Notifee())
		h = managedHost{h, m.manager}
	}
	m.Host = h
	m.life, m.end = context.WithCancel(context.Background())
	switch m.system {
	case gossipOnly:
		m.router = must(pubsub.NewGossipSub(m.life, h, m.gossip...))
	case bridged:
		m.pubsub = must(New(m.life, h, append(slices.Clone(m.coded), WithGossipSub(m.gossip...))...))
		m.router = m.pubsub.GossipSub()
	case unbridged:
		m.pubsub = must(New(m.life, h, m.coded...))
	}
	if m.validator != nil {
		m.register(m.validator, m.validatorOptions...)
	}
}

func (m *member) stop() {
	m.end()
	if m.pubsub != nil {
		check(m.pubsub.Close())
	}
	check(m.Close())
}

func (m *member) connect(other *member) {
	network := m.w.network
	if len(network.LinksBetweenPeers(m.ID(), other.ID())) == 0 {
		must(network.LinkPeers(m.ID(), other.ID()))
	}
	must(network.ConnectPeers(m.ID(), other.ID()))
}

func (m *member) disconnect(other *member) {
	check(m.w.network.UnlinkPeers(m.ID(), other.ID()))
	check(m.w.network.DisconnectPeers(m.ID(), other.ID()))
}

// exhaustIdentify sends the member's peers so many changes that they drop the next.
func (m *member) exhaustIdentify() {
	for i := range 12 {
		m.RemoveStreamHandler(protocol.ID(fmt.Sprint("/other/", i-1)))
		m.SetStreamHandler(protocol.ID(fmt.Sprint("/other/", i)), nil)
		time.Sleep(25 * time.Millisecond)
	}
}

// inbox is a joined topic, and all that its subscription has been given.
type inbox struct {
	handle interface {
		Publish(context.Context, []byte, ...pubsub.PubOpt) error
		ListPeers() []peer.ID
		SetScoreParams(*pubsub.TopicScoreParams) error
		Close() error
	}
	cancel func() // nil without a subscription

	mu       sync.Mutex
	messages []*pubsub.Message
}

func (m *member) join(topic string, options ...pubsub.TopicOpt) *inbox {
	if m.pubsub != nil {
		return &inbox{handle: must(m.pubsub.JoinWith(topic, options...))}
	}
	return &inbox{handle: must(m.router.Join(topic, options...))}
}

func (m *member) subscribe(topic string, options ...pubsub.TopicOpt) *inbox {
	in := m.join(topic, options...)
	switch topic := in.handle.(type) {
	case *Topic:
		in.read(m.life, must(topic.Subscribe()))
	case *pubsub.Topic:
		in.read(m.life, must(topic.Subscribe(pubsub.WithBufferSize(1024))))
	}
	return in
}

type reader interface {
	Next(context.Context) (*pubsub.Message, error)
	Cancel()
}

func (in *inbox) read(ctx context.Context, sub reader) {
	in.cancel = sub.Cancel
	go func() {
		for m, err := sub.Next(ctx); err == nil; m, err = sub.Next(ctx) {
			in.mu.Lock()
			in.messages = append(in.messages, m)
			in.mu.Unlock()
		}
	}()
}

func (in *inbox) leave() {
	if in.cancel != nil {
		in.cancel()
	}
	check(in.handle.Close())
}

func (in *inbox) topic() *Topic { return in.handle.(*Topic) }

func (in *inbox) say(texts ...string) {
	for _, text := range texts {
		check(in.handle.Publish(context.Background(), []byte(text)))
	}
}

// sayEvery publishes with a pause after each.
func (in *inbox) sayEvery(gap time.Duration, texts []string) {
	for _, text := range texts {
		in.say(text)
		time.Sleep(gap)
	}
}

func (in *inbox) received() []*pubsub.Message {
	in.mu.Lock()
	defer in.mu.Unlock()
	return slices.Clone(in.messages)
}

// texts are in the order of delivery.
func (in *inbox) texts() (texts []string) {
	for _, m := range in.received() {
		texts = append(texts, string(m.Data))
	}
	return texts
}

// numbered returns texts that sort in their order.
func numbered(prefix string, count int) (texts []string) {
	for i := range count {
		texts = append(texts, fmt.Sprintf("%s %04d", prefix, i))
	}
	return texts
}

// expect fails unless an inbox has been given exactly these, in any order.
func (w *world) expect(who string, in *inbox, texts ...string) {
	w.t.Helper()
	got, want := slices.Sorted(slices.Values(in.texts())), slices.Sorted(slices.Values(texts))
	if !slices.Equal(got, want) {
		w.t.Errorf("%s has %d messages, and should have %d: %.200s", who, len(got), len(want), fmt.Sprintf("%.20q", got))
	}
}

// links are the peers that a member has links to.
func (m *member) links() (ids []peer.ID) {
	for id, status := range m.topic().PeerStatus() {
		if status.Link != nil {
			ids = append(ids, id)
		}
	}
	return ids
}

func (m *member) linkedTo(other *member) bool { return slices.Contains(m.links(), other.ID()) }

// scoreboard follows one gossipsub's scores.
type scoreboard struct {
	mu     sync.Mutex
	scores map[peer.ID]*pubsub.PeerScoreSnapshot
}

// strictScores are for a topic in which one invalid message gets a peer ignored.
func strictScores() *pubsub.TopicScoreParams {
	return &pubsub.TopicScoreParams{
		SkipAtomicValidation: true, TopicWeight: 1, TimeInMeshQuantum: time.Second,
		FirstMessageDeliveriesWeight: 0.001, FirstMessageDeliveriesDecay: 0.9999, FirstMessageDeliveriesCap: 1000,
		InvalidMessageDeliveriesWeight: -100, InvalidMessageDeliveriesDecay: 0.9999,
	}
}

// options turn scoring on. The topic's parameters may be nil.
func (b *scoreboard) options(topic *pubsub.TopicScoreParams) []pubsub.Option {
	params := &pubsub.PeerScoreParams{
		SkipAtomicValidation: true, AppSpecificScore: func(peer.ID) float64 { return 0 },
		DecayInterval: time.Second, DecayToZero: 0.01, RetainScore: time.Hour,
		BehaviourPenaltyWeight: -1, BehaviourPenaltyDecay: 0.9999,
		Topics: map[string]*pubsub.TopicScoreParams{},
	}
	if topic != nil {
		params.Topics["tx"] = topic
	}
	return []pubsub.Option{
		pubsub.WithPeerScore(params, &pubsub.PeerScoreThresholds{GossipThreshold: -10, PublishThreshold: -20, GraylistThreshold: -50}),
		pubsub.WithPeerScoreInspect(func(scores map[peer.ID]*pubsub.PeerScoreSnapshot) {
			b.mu.Lock()
			defer b.mu.Unlock()
			b.scores = scores
		}, time.Second),
	}
}

func (b *scoreboard) all() map[peer.ID]*pubsub.PeerScoreSnapshot {
	b.mu.Lock()
	defer b.mu.Unlock()
	return maps.Clone(b.scores)
}

// punished returns the peers with a negative score.
func (b *scoreboard) punished() (ids []peer.ID) {
	for id, snapshot := range b.all() {
		if snapshot.Score < 0 {
			ids = append(ids, id)
		}
	}
	return ids
}

func (w *world) expectNobodyPunished(board *scoreboard) {
	w.t.Helper()
	if punished := board.punished(); len(punished) > 0 {
		w.t.Errorf("%v are punished", punished)
	}
}

// register sets the validator of "tx".
func (m *member) register(validator any, options ...pubsub.ValidatorOpt) {
	if m.pubsub != nil {
		check(m.pubsub.RegisterTopicValidator("tx", validator, options...))
	} else {
		check(m.router.RegisterTopicValidator("tx", validator, options...))
	}
}

func (m *member) unregister() {
	if m.pubsub != nil {
		check(m.pubsub.UnregisterTopicValidator("tx"))
	} else {
		check(m.router.UnregisterTopicValidator("tx"))
	}
}

// subscribeOnGossip joins "tx" on the member's gossipsub, whatever its system.
func (m *member) subscribeOnGossip() *inbox {
	handle := must(m.router.Join("tx"))
	in := &inbox{handle: handle}
	in.read(m.life, must(handle.Subscribe()))
	return in
}

// shortcut is three hosts, of which exit gets origin's messages through a relay, and has an old peer.
// A connection between origin and exit stays outside their meshes.
func (w *world) shortcut(relay setup, atExit pubsub.ValidatorEx, old setup) (origin, exit, behind *member) {
	crowded := setup{system: relay.system, gossip: []pubsub.Option{aloof()}}
	between := w.subscriber(relay)
	origin = w.subscriber(crowded, between)
	crowded.validator = atExit
	exit = w.subscriber(crowded, between)
	behind = w.subscriber(old, exit)
	time.Sleep(settle)
	return origin, exit, behind
}

// strict is a member that rejects spam, and scores its peers on this board.
func (b *scoreboard) strict(s system) setup {
	return setup{system: s, gossip: b.options(strictScores()), validator: rejectSpam}
}
