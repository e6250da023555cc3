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
)

// Option is a setting for [New].
type Option func(*settings)

type settings struct {
	messages         rules
	degree, maxLinks int
	maxUpload        int
	log              hclog.Logger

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
	return settings{
		messages: rules{policy: pubsub.StrictSign, id: pubsub.DefaultMsgIdFn, maxSize: pubsub.DefaultMaxMessageSize, seenFor: pubsub.TimeCacheDuration},
		degree:   defaultDegree, maxLinks: defaultMaxLinks, log: hclog.NewNullLogger(),
	}
}

// WithGossipSub starts gossipsub on the host, in place of the program's own call
// of pubsub.NewGossipSub, with the options of that call. Every joined topic then
// also reaches peers that lack codedsub. [PubSub.GossipSub] serves other topics.
//
// The options that describe messages apply to codedsub too, and override its own.
func WithGossipSub(options ...pubsub.Option) Option {
	return func(s *settings) { s.bridged, s.gossip = true, append(s.gossip, options...) }
}

// WithMessageSignaturePolicy takes pubsub.StrictSign, which is the default, or
// pubsub.StrictNoSign.
func WithMessageSignaturePolicy(policy pubsub.MessageSignaturePolicy) Option {
	return func(s *settings) { s.messages.policy = policy }
}

// WithNoAuthor leaves the author, sequence number and signature out of messages.
// It needs [WithMessageIdFn].
func WithNoAuthor() Option {
	return func(s *settings) { s.messages.anonymous, s.messages.policy = true, pubsub.StrictNoSign }
}

// WithMessageIdFn says which messages are the same. By default, they are those
// with the same author and sequence number.
func WithMessageIdFn(id pubsub.MsgIdFunction) Option { //nolint:revive // It is the other library's name.
	return func(s *settings) { s.messages.id = id }
}

// WithMaxMessageSize bounds an encoded message. It is 1 MiB by default, and at most 8 MiB.
func WithMaxMessageSize(bytes int) Option {
	return func(s *settings) { s.messages.maxSize = bytes }
}

// WithSeenMessagesTTL is how long a message's ID is remembered: 2 minutes by
// default, and at least 10 seconds. A peer that missed a message can get it for
// half as long.
func WithSeenMessagesTTL(ttl time.Duration) Option {
	return func(s *settings) { s.messages.seenFor = ttl }
}

// WithLinks sets how many links each topic aims for, and the most that it
// accepts. They are 16 and 64 by default.
func WithLinks(degree, most int) Option {
	return func(s *settings) { s.degree, s.maxLinks = degree, most }
}

// WithMaxUpload caps what all topics together send on their links. Each may use
// an equal share at any time, and more while others leave theirs unused.
// Gossipsub's bytes are not counted.
func WithMaxUpload(bitsPerSecond int) Option {
	return func(s *settings) { s.maxUpload = bitsPerSecond }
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

// checkRules is apart from check, since gossipsub may change the rules.
func (s *settings) checkRules() error {
	switch r := s.messages; {
	case r.policy != pubsub.StrictSign && r.policy != pubsub.StrictNoSign:
		return errLaxPolicy
	case r.anonymous && r.policy == pubsub.StrictSign:
		return errSignedWithoutAuthor
	case r.id == nil || r.anonymous && reflect.ValueOf(r.id).Pointer() == reflect.ValueOf(pubsub.DefaultMsgIdFn).Pointer():
		return errNoMessageID
	case r.seenFor < 2*leastRetention:
		return fmt.Errorf("messages are remembered for %v: it must be at least %v", r.seenFor, 2*leastRetention)
	}
	return s.nodeConfig().Check()
}

// nodeConfig is what the nodes of all topics have in common.
func (s *settings) nodeConfig() strokkur.Config {
	c := strokkur.DefaultConfig()
	c.Network, c.MaxTransactionSize = "codedsub", s.messages.maxSize
	c.Retention = min(s.messages.seenFor/2, mostRetention)
	// The host's own resource manager limits each address.
	c.MaxLinks, c.MaxLinksPerAddress = s.maxLinks, s.maxLinks
	c.ValidatorConcurrency = maxValidatorCalls
	c.SubscriberBytes = s.messages.maxSize + 1<<10 // Nothing subscribes to the node.
	c.MaxUpload = s.maxUpload
	return c
}
