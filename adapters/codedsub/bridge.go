package codedsub

import (
	"context"
	"errors"
	"iter"
	"reflect"
	"sync"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p-pubsub/timecache"
	"github.com/libp2p/go-libp2p/core/discovery"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
)

const (
	// gossipQueue replaces gossipsub's default of 32 RPCs waiting for a peer, and
	// of 32 messages waiting for a validator. One batch from a link could fill those.
	gossipQueue = 1024
	// privateGossip is gossipsub's protocol without WithGossipSub. It leaves the
	// usual ones to any gossipsub that the program runs itself.
	privateGossip protocol.ID = "/strokkur/codedsub/gossip/1"
)

// bridge is a host's one gossipsub. It sees every peer and keeps its mesh as it
// would alone. Only what it writes to a linked peer is edited: see gossipStream.
type bridge struct {
	gossip  *pubsub.PubSub
	self    peer.ID
	life    context.Context
	end     context.CancelFunc
	memory  time.Duration // gossipMemory, or more if the host's parameters keep a message for longer
	overlap time.Duration // overlapTime, or more if they offer it for longer

	// These are gossipsub's own, and safe on any goroutine.
	loop                  chan<- func()
	validated             chan<- *pubsub.Message // to be delivered and relayed
	ids                   messageIDs
	tracer                messageTracer
	promises              promiseTracer // nil without scores
	discovery             bootstrapper  // nil without pubsub.WithDiscovery
	seen, delivered       timecache.TimeCache
	sightings, deliveries idCache // the insides of seen and delivered

	// These are gossipsub's own, and only for functions that run in its loop.
	router  *pubsub.GossipSubRouter
	history *pubsub.MessageCache
	mesh    map[string]map[peer.ID]struct{} // by topic
	relays  map[string]int                  // by topic
	asked   map[string]map[peer.ID]int      // how often a peer has asked for each message in history
	// members has a map for each topic, whose keys are the peers that subscribe there.
	members       reflect.Value
	subscriptions map[string]map[*pubsub.Subscription]struct{} // by topic
	// answerable is the inside of history. It also has the messages that are lent.
	answerable map[string]*pubsub.Message
	lent       []*pubsub.Message

	defences   defences
	validators gossipValidators
}

type messageIDs interface {
	ID(*pubsub.Message) string
}

// messageTracer tells gossipsub's scores, its connection tags and the host's tracers.
type messageTracer interface {
	PublishMessage(*pubsub.Message)
	ValidateMessage(*pubsub.Message)
	DeliverMessage(*pubsub.Message)
	UndeliverableMessage(*pubsub.Message)
	DuplicateMessage(*pubsub.Message)
	RejectMessage(m *pubsub.Message, reason string)
}

// promiseTracer blames a peer whose offer is asked for, unless the message's validation begins in time.
type promiseTracer interface {
	ValidateMessage(*pubsub.Message)
}

// bootstrapper searches for peers until a router is ready. It reports false if ctx or gossipsub ends first.
type bootstrapper interface {
	Bootstrap(ctx context.Context, topic string, ready pubsub.RouterReady, options ...discovery.Option) bool
}

// startBridge starts gossipsub, and changes the rules to those that it ends up with.
func (p *PubSub) startBridge() error {
	b := &bridge{self: p.host.ID()}
	// Gossipsub outlives the topics, which use it as they close.
	b.life, b.end = context.WithCancel(context.WithoutCancel(p.life))
	p.bridge = b
	// As the last option, adopt can fail before gossipsub touches the host.
	options := append(p.settings.gossipOptions(), p.adopt)
	var err error
	b.gossip, err = pubsub.NewGossipSub(b.life, editedHost{p.host, p}, options...)
	if err != nil {
		return err
	}
	r := readerOf(b.gossip)
	b.tracer = read[messageTracer](r, "tracer")
	if r.isSet("rt", "gossipTracer") {
		b.promises = read[promiseTracer](r, "rt", "gossipTracer")
	}
	if r.isSet("disc", "discovery") {
		b.discovery = read[bootstrapper](r, "disc")
	}
	b.seen = read[timecache.TimeCache](r, "seenMessages")
	b.delivered = read[timecache.TimeCache](r, "deliveredMessages")
	b.sightings = idCacheOf(r, "seenMessages")
	b.deliveries = idCacheOf(r, "deliveredMessages")
	if r.err != nil {
		return r.err
	}
	b.validators.forPublications, err = b.build(p.judgePublication, pubsub.WithValidatorInline(true))
	return err
}

// idCache is the inside of one of gossipsub's caches. Their methods do not say when an ID
// was added, and with timecache.Strategy_LastSeen even a look renews it.
type idCache struct {
	lock    sync.Locker
	expires map[string]time.Time
	keepFor time.Duration
}

func idCacheOf(r *privateReader, name string) idCache {
	return idCache{
		lock:    r.locker(name, "lk"),
		expires: read[map[string]time.Time](r, name, "m"),
		keepFor: read[time.Duration](r, name, "ttl"),
	}
}

func (c idCache) has(id string) bool { return c.olderThan(id, 0) }

// olderThan reports whether gossipsub remembers an ID from at least so long ago.
func (c idCache) olderThan(id string, age time.Duration) bool {
	c.lock.Lock()
	defer c.lock.Unlock()
	expires, known := c.expires[id]
	return known && time.Since(expires.Add(-c.keepFor)) >= age
}

func (s *settings) gossipOptions() []pubsub.Option {
	r := s.ownRules(defaultRules())
	options := []pubsub.Option{
		pubsub.WithMessageSignaturePolicy(r.policy), pubsub.WithMessageIdFn(r.id),
		pubsub.WithMaxMessageSize(r.maxSize), pubsub.WithSeenMessagesTTL(r.seenFor),
		pubsub.WithPeerOutboundQueueSize(gossipQueue), pubsub.WithValidateQueueSize(gossipQueue),
	}
	if r.anonymous {
		options = append(options, pubsub.WithNoAuthor())
	}
	if !s.bridged {
		features := func(feature pubsub.GossipSubFeature, id protocol.ID) bool {
			return id == privateGossip && pubsub.GossipSubDefaultFeatures(feature, pubsub.GossipSubID_v12)
		}
		options = append(options, pubsub.WithGossipSubProtocols([]protocol.ID{privateGossip}, features))
	}
	return append(options, s.gossip...)
}

// adopt takes what the host's options have made of gossipsub.
func (p *PubSub) adopt(gossip *pubsub.PubSub) error {
	r, b := readerOf(gossip), p.bridge
	author := read[peer.ID](r, "signID")
	p.settings.messages = rules{
		policy:    read[pubsub.MessageSignaturePolicy](r, "signPolicy"),
		anonymous: author == "",
		id:        read[pubsub.MsgIdFunction](r, "idGen", "Default"),
		maxSize:   read[int](r, "maxMessageSize"),
		seenFor:   read[time.Duration](r, "seenMsgTTL"),
	}
	sequence := locate[uint64](r, "counter")
	lastSeen := read[timecache.Strategy](r, "seenMsgStrategy") == timecache.Strategy_LastSeen
	p.ledger = newLedger(p.settings.messages.seenFor, lastSeen)
	p.answers = newAnswers(p.settings.retention())
	b.loop = read[chan func()](r, "eval")
	b.validated = read[chan *pubsub.Message](r, "sendMsg")
	b.ids = read[messageIDs](r, "idGen")
	b.history = read[*pubsub.MessageCache](r, "rt", "mcache")
	params := read[pubsub.GossipSubParams](r, "rt", "params")
	b.memory = max(gossipMemory, time.Duration(params.HistoryLength)*params.HeartbeatInterval)
	b.overlap = overlapTime + max(0, time.Duration(params.HistoryGossip)*params.HeartbeatInterval-newLinkTime)
	b.answerable = read[map[string]*pubsub.Message](r, "rt", "mcache", "msgs")
	b.asked = read[map[string]map[peer.ID]int](r, "rt", "mcache", "peertx")
	b.mesh = read[map[string]map[peer.ID]struct{}](r, "rt", "mesh")
	b.relays = read[map[string]int](r, "myRelays")
	b.members = r.collection(reflect.Map, "topics")
	if r.err == nil && !isByPeer(b.members.Type().Elem()) {
		r.fail([]string{"topics"})
	}
	b.subscriptions = read[map[string]map[*pubsub.Subscription]struct{}](r, "mySubs")
	b.router, _ = read[pubsub.PubSubRouter](r, "rt").(*pubsub.GossipSubRouter) // It has a mesh, so it is one.
	b.defences = defencesOf(r)
	*locate[func(peer.ID, *pubsub.RPC) error](r, "appSpecificRpcInspector") = p.inspect
	b.validators = gossipValidatorsOf(r)
	p.defaults = p.takeDefaultValidators(r)
	if r.err != nil {
		return r.err
	}
	if err := p.settings.checkRules(); err != nil {
		return err
	}
	var err error
	p.author, err = newAuthor(p.host, author, p.settings.messages.policy, sequence)
	return err
}

// post runs a function in gossipsub's loop, after all that were posted before.
// It reports false, and runs nothing, if gossipsub has ended.
func (b *bridge) post(work func()) bool {
	select {
	case b.loop <- work:
		return true
	case <-b.life.Done():
		return false
	}
}

// call is like post, and waits for the function.
func (b *bridge) call(work func()) {
	done := make(chan struct{})
	posted := b.post(func() {
		defer close(done)
		work()
	})
	if posted {
		<-done
	}
}

// spread has gossipsub take a message that was accepted here, as it does one
// that it has validated itself.
func (t *Topic) spread(shared *pubsub.Message) {
	b := t.pubsub.bridge
	m := forGossip(shared)
	b.forgo(m)
	validatorData := shared.ValidatorData
	if t.pubsub.onGossip(t.name) {
		m.ValidatorData = validatorData
		select {
		case b.validated <- m:
		case <-b.life.Done():
		}
		return
	}
	b.post(func() {
		isNew := b.delivered.Add(m.ID)
		if !isNew {
			return
		}
		b.creditMesh(m, func(peer.ID) bool { return true })
		b.tracer.DeliverMessage(m)
		t.notifyBeside(m, validatorData)
		switch joined := t.pubsub.topic(t.name); {
		case m.Local:
		case joined != nil && joined.roster.linksServe(b.membersOf(t.name)):
			b.history.Put(m) // Every copy would be edited out, but a peer may come or lose its link.
		default:
			b.router.Publish(m)
		}
	})
}

// membersOf yields a topic's subscribers, of which the roster learns only later. It runs in the loop.
func (b *bridge) membersOf(topic string) iter.Seq[peer.ID] {
	return func(yield func(peer.ID) bool) {
		members := b.members.MapIndex(reflect.ValueOf(topic))
		if !members.IsValid() {
			return
		}
		var id peer.ID
		slot := reflect.ValueOf(&id).Elem()
		for each := members.MapRange(); each.Next(); {
			slot.SetIterKey(each)
			if !yield(id) {
				return
			}
		}
	}
}

func isByPeer(t reflect.Type) bool {
	return t.Kind() == reflect.Map && t.Key() == reflect.TypeFor[peer.ID]()
}

// forgo has gossipsub drop every copy of a message. It may have asked for one,
// and would not count a copy that it drops as the answer.
func (b *bridge) forgo(m *pubsub.Message) {
	b.seen.Add(m.ID)
	if b.promises != nil {
		b.promises.ValidateMessage(m)
	}
}

// forGossip copies a message, since a subscriber may change the one that it was given.
func forGossip(shared *pubsub.Message) *pubsub.Message {
	return &pubsub.Message{Message: shallow(shared.Message), ID: shared.ID, ReceivedFrom: shared.ReceivedFrom, Local: shared.Local}
}

// offerHistory names a topic's last few seconds of messages to those of the
// peers that want them. They ask gossipsub for what they lack.
func (b *bridge) offerHistory(topic string, peers []peer.ID, wants func(inMesh bool) bool) {
	b.post(func() {
		ids := b.history.GetGossipIDs(topic)
		for _, id := range peers {
			_, inMesh := b.mesh[topic][id]
			if len(ids) > 0 && wants(inMesh) && b.defences.admits(id, topic) {
				b.allowAnswers(id, ids)
				b.router.SendControl(id, &pb.ControlMessage{Ihave: []*pb.ControlIHave{{TopicID: &topic, MessageIDs: ids}}})
			}
		}
	})
}

// allowAnswers lets a peer ask once more for each message. Gossipsub answers only as
// often as it offers, and a peer punishes an offer that is not kept. It runs in the loop.
func (b *bridge) allowAnswers(to peer.ID, ids []string) {
	for _, id := range ids {
		if b.asked[id] == nil {
			b.asked[id] = map[peer.ID]int{}
		}
		b.asked[id][to]--
	}
}

// request asks a peer's gossipsub for messages. Those of a handover have no size, since the peer divides that answer itself.
func (b *bridge) request(of peer.ID, messages []wanted, maxRPC int) {
	for part := range perAnswer(messages, func(m wanted) int { return m.size }, maxRPC) {
		b.sendIWant(of, mapped(part, func(m wanted) string { return m.id }))
	}
}

func (b *bridge) sendIWant(to peer.ID, ids []string) {
	b.post(func() {
		b.router.SendControl(to, &pb.ControlMessage{Iwant: []*pb.ControlIWant{{MessageIDs: ids}}})
	})
}

// perAnswer divides messages, in order, so that each answer fits one RPC.
// If gossipsub split one, a gossipStream could not tell that the parts are answers.
func perAnswer[M any](messages []M, sizeOf func(M) int, maxRPC int) iter.Seq[[]M] {
	const emptyControl = 2 // bytes, which mark an answer
	return func(yield func([]M) bool) {
		for rest := messages; len(rest) > 0; {
			count, size := 1, emptyControl+sizeOf(rest[0])
			for count < len(rest) && size+sizeOf(rest[count]) <= maxRPC {
				size += sizeOf(rest[count])
				count++
			}
			if !yield(rest[:count]) {
				return
			}
			rest = rest[count:]
		}
	}
}

var errTopicOption = errors.New("a topic with pubsub.FanoutOnly or partial messages must stay on gossipsub")

// join opens a topic on gossipsub, and refuses options that links cannot follow.
func (b *bridge) join(name string, options []pubsub.TopicOpt, messages rules) (*pubsub.Topic, error) {
	topic, err := b.gossip.Join(name, options...)
	if err != nil {
		return nil, err
	}
	r := readerOf(topic)
	if r.isSet("fanoutOnly") || r.isSet("supportsPartialMessages") {
		err = errTopicOption
	} else if messages.lackIDs() && !hasOwnIDs(r, name) {
		err = errNoMessageID
	}
	if err := errors.Join(r.err, err); err != nil {
		return nil, errors.Join(err, topic.Close())
	}
	return topic, nil
}

// hasOwnIDs reports whether the topic that r reads had pubsub.WithTopicMessageIdFn.
func hasOwnIDs(r *privateReader, name string) bool {
	lock := locate[sync.RWMutex](r, "p", "idGen", "topicGensLk")
	lock.RLock()
	defer lock.RUnlock()
	return read[map[string]pubsub.MsgIdFunction](r, "p", "idGen", "topicGens")[name] != nil
}
