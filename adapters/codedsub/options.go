package codedsub

import (
	"fmt"
	"reflect"
	"time"

	"github.com/hashicorp/go-hclog"
	pubsub "github.com/libp2p/go-libp2p-pubsub"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/base/policy"
)

const (
	defaultDegree, defaultMaxLinks = 16, 64
	// A transaction is retained for half as long as its message is remembered,
	// so that no peer is given one that it has forgotten. These bound the half.
	leastRetention, mostRetention = 5 * time.Second, 150 * time.Second
	// leastUpload is the lowest cap that a node takes, so each topic needs that much.
	leastUpload = policy.MinUpload
	// longestValidation stands for no timeout, which a node does not offer.
	longestValidation = 24 * time.Hour
)

// Option is a setting for [New].
type Option func(*settings)

type settings struct {
	messages         rules          // those in force, once gossipsub has had its options
	changes          []func(*rules) // what codedsub's own options ask of them
	degree, maxLinks int
	maxUpload        int
	log              hclog.Logger
	poolBytes        map[string]int // by topic, for those that keep their messages

	bridged bool
	gossip  []pubsub.Option
}

// rules are what all nodes of a topic must agree on.
type rules struct {
	policy    pubsub.MessageSignaturePolicy
	anonymous bool
	id        pubsub.MsgIdFunction
	maxSize   int
	seenFor   time.Duration
}

func defaultSettings() settings {
	return settings{degree: defaultDegree, maxLinks: defaultMaxLinks, log: hclog.NewNullLogger(), poolBytes: map[string]int{}}
}

func defaultRules() rules {
	return rules{policy: pubsub.StrictSign, id: pubsub.DefaultMsgIdFn, maxSize: pubsub.DefaultMaxMessageSize, seenFor: pubsub.TimeCacheDuration}
}

func ruleOption(change func(*rules)) Option {
	return func(s *settings) { s.changes = append(s.changes, change) }
}

// ownRules returns r as codedsub's own options would have it.
func (s *settings) ownRules(r rules) rules {
	for _, change := range s.changes {
		change(&r)
	}
	return r
}

// lackIDs reports whether all messages would have the same ID.
func (r rules) lackIDs() bool { return r.anonymous && sameFunction(r.id, pubsub.DefaultMsgIdFn) }

func sameFunction(a, b pubsub.MsgIdFunction) bool {
	return reflect.ValueOf(a).Pointer() == reflect.ValueOf(b).Pointer()
}

// WithGossipSub starts gossipsub on the host, in place of the program's own call
// of pubsub.NewGossipSub, with the options of that call. Every joined topic then
// also reaches peers that lack codedsub. [PubSub.GossipSub] serves other topics.
//
// The options apply to codedsub's topics too. One that contradicts an option of
// codedsub's is an error.
func WithGossipSub(options ...pubsub.Option) Option {
	return func(s *settings) {
		s.bridged = true
		s.gossip = append(s.gossip, options...)
	}
}

// WithMessageSignaturePolicy takes pubsub.StrictSign, which is the default, or
// pubsub.StrictNoSign.
func WithMessageSignaturePolicy(policy pubsub.MessageSignaturePolicy) Option {
	return ruleOption(func(r *rules) { r.policy = policy })
}

// WithNoAuthor leaves the author, sequence number and signature out of messages.
// It needs [WithMessageIdFn].
func WithNoAuthor() Option {
	return ruleOption(func(r *rules) {
		r.anonymous = true
		r.policy = pubsub.StrictNoSign
	})
}

// WithMessageIdFn says which messages are the same. By default, they are those
// with the same author and sequence number.
func WithMessageIdFn(id pubsub.MsgIdFunction) Option { //nolint:revive // It is the other library's name.
	return ruleOption(func(r *rules) { r.id = id })
}

// WithMaxMessageSize bounds an encoded message. It is 1 MiB by default.
// Gossipsub carries a message that is over 8 MiB.
func WithMaxMessageSize(bytes int) Option {
	return ruleOption(func(r *rules) { r.maxSize = bytes })
}

// WithSeenMessagesTTL is how long a message's ID is remembered: 2 minutes by
// default, and at least 10 seconds. A slow link has half as long to bring a
// message. As on gossipsub, an ID may be remembered for up to a minute more.
func WithSeenMessagesTTL(ttl time.Duration) Option {
	return ruleOption(func(r *rules) { r.seenFor = ttl })
}

// WithLinks sets the most links that each topic has, and how many of those it
// dials at once. They are 64 and 16 by default. A host chooses at least half a
// degree of its links itself. Gossipsub serves the peers that get none.
func WithLinks(degree, most int) Option {
	return func(s *settings) {
		s.degree = degree
		s.maxLinks = most
	}
}

// WithMaxUpload caps what all topics together send on their links. Each may use
// an equal share at any time, and more while others leave theirs unused.
// Gossipsub's bytes are not counted.
func WithMaxUpload(bitsPerSecond int) Option {
	return func(s *settings) { s.maxUpload = bitsPerSecond }
}

// WithKeepUntilEvicted has a topic keep each accepted message until [Topic.Evict] or [Topic.Included], so that
// peers with the same option get it at any age. Past bytes of encoded messages, the lowest priority
// goes first. That must be at least four times the size limit. Give the option once for each such topic.
func WithKeepUntilEvicted(topic string, bytes int) Option {
	return func(s *settings) { s.poolBytes[topic] = bytes }
}

func (s *settings) keeps(topic string) bool {
	_, named := s.poolBytes[topic]
	return named
}

// WithLogger takes the log. By default there is none.
func WithLogger(log hclog.Logger) Option {
	return func(s *settings) {
		if log != nil {
			s.log = log
		}
	}
}

func (s *settings) check() error {
	switch {
	case s.degree < 1 || s.maxLinks < s.degree:
		return fmt.Errorf("degree is %d and the link limit %d: the degree must be from 1 to the limit", s.degree, s.maxLinks)
	case s.maxUpload != 0 && s.maxUpload < leastUpload:
		return fmt.Errorf("upload cap is %d bits a second: it must be 0 for none, or at least %d", s.maxUpload, leastUpload)
	}
	return nil
}

// checkRules is apart from check, since gossipsub's options may change the rules.
func (s *settings) checkRules() error {
	r, asked := s.messages, s.ownRules(s.messages)
	switch {
	case r.policy != pubsub.StrictSign && r.policy != pubsub.StrictNoSign:
		return errLaxPolicy
	case asked.anonymous && asked.policy == pubsub.StrictSign:
		return errSignedWithoutAuthor
	case r.id == nil || r.lackIDs() && s.ownRules(defaultRules()).anonymous:
		return errNoMessageID
	case r.seenFor < 2*leastRetention:
		return fmt.Errorf("messages are remembered for %v: it must be at least %v", r.seenFor, 2*leastRetention)
	case asked.policy != r.policy || asked.anonymous != r.anonymous:
		return contradiction("signature policy or author")
	case !sameFunction(asked.id, r.id):
		return contradiction("message ID function")
	case asked.maxSize != r.maxSize:
		return contradiction("size limit")
	case asked.seenFor != r.seenFor:
		return contradiction("TTL of seen messages")
	}
	if err := s.nodeConfig().Check(); err != nil {
		return err
	}
	for topic := range s.poolBytes {
		if err := s.configOf(topic).Check(); err != nil {
			return fmt.Errorf("keep the messages of topic %q: %w", topic, err)
		}
	}
	return nil
}

func contradiction(what string) error {
	return fmt.Errorf("the options of codedsub and of gossipsub each give a different %s: keep one", what)
}

// retention is how long a node keeps a message for peers that lack it.
func (s *settings) retention() time.Duration { return min(s.messages.seenFor/2, mostRetention) }

// largestOnLinks bounds the transactions that links carry.
func (s *settings) largestOnLinks() int { return min(s.messages.maxSize, policy.LargestTransaction) }

func (s *settings) configOf(topic string) strokkur.Config {
	c := s.nodeConfig()
	if s.keeps(topic) {
		c.KeepUntilEvicted = true
		c.RetentionBytes = s.poolBytes[topic]
	}
	return c
}

// nodeConfig is what the nodes of all topics have in common.
func (s *settings) nodeConfig() strokkur.Config {
	c := strokkur.DefaultConfig()
	c.Network = "codedsub"
	c.MaxTransactionSize = s.largestOnLinks()
	c.Retention = s.retention()
	c.MaxLinks = s.maxLinks
	c.MaxLinksPerAddress = s.maxLinks // The host's own resource manager limits each address.
	c.ValidatorTimeout = longestValidation
	c.SubscriberBytes = c.MaxTransactionSize + 1<<10 // Nothing subscribes to the node.
	c.OutboxBytes = outboxBytes
	c.MaxUpload = s.maxUpload
	return c
}
