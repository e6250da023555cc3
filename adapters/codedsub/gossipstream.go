package codedsub

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"hash/maphash"
	"io"

	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
)

// The numbers of the fields that are edited: of an RPC, and of its control message.
const (
	fieldSubscription, fieldControl protowire.Number = 1, 3
	fieldGraft, fieldPrune          protowire.Number = 3, 4
)

// maxSubscriptions bounds what is remembered of a peer's subscriptions to topics
// that are not joined, in case they are later. Gossipsub keeps carrying any others.
const maxSubscriptions = 4096

// gossipStream is a peer's stream of RPCs, as gossipsub reads it.
type gossipStream struct {
	network.Stream
	bridge *bridge
	peer   peer.ID

	rpcs    chan []byte // closed after err is set
	err     error
	changed chan struct{} // gossipsub may need to be told something
	done    chan struct{} // gossipsub has stopped reading
	unread  []byte

	// These are under the bridge's lock.
	subscribed map[uint64]bool // by the hash of the topic
	told       map[string]bool // whether gossipsub thinks that the peer is in a joined topic
	pruned     map[string]bool // it was told of a PRUNE, since the peer has upgraded
}

func newGossipStream(b *bridge, raw network.Stream, from peer.ID) *gossipStream {
	return &gossipStream{
		Stream: raw, bridge: b, peer: from,
		rpcs: make(chan []byte), changed: make(chan struct{}, 1), done: make(chan struct{}),
		subscribed: map[uint64]bool{}, told: map[string]bool{}, pruned: map[string]bool{},
	}
}

// pump reads on a goroutine of its own, so that Read can speak for a silent peer.
func (s *gossipStream) pump() {
	defer close(s.rpcs)
	for in := bufio.NewReader(s.Stream); ; {
		var rpc []byte
		if rpc, s.err = readRPC(in, s.bridge.maxFrame); s.err != nil {
			return
		}
		select {
		case s.rpcs <- rpc:
		case <-s.done:
			return
		}
	}
}

func readRPC(in *bufio.Reader, limit int) ([]byte, error) {
	size, err := binary.ReadUvarint(in)
	if err != nil {
		return nil, err
	}
	if size > uint64(limit) {
		return nil, fmt.Errorf("RPC of %d bytes is over the limit of %d", size, limit)
	}
	rpc := make([]byte, size)
	_, err = io.ReadFull(in, rpc)
	return rpc, err
}

func (s *gossipStream) Read(buffer []byte) (int, error) {
	for len(s.unread) == 0 {
		select {
		case <-s.changed:
			s.unread = s.edit(nil)
		case rpc, open := <-s.rpcs:
			if !open {
				return 0, s.err
			}
			s.unread = s.edit(rpc)
		}
	}
	n := copy(buffer, s.unread)
	s.unread = s.unread[n:]
	return n, nil
}

// edit returns the frames that gossipsub is to read in place of an RPC.
func (s *gossipStream) edit(rpc []byte) (frames []byte) {
	rpc = rewrite(rpc, func(number protowire.Number, value []byte) ([]byte, bool) {
		switch number {
		case fieldSubscription:
			return value, s.takeSubscription(value)
		case fieldControl:
			return rewrite(value, s.takeControl), true
		}
		return value, true
	})
	if frames = s.corrections(); len(rpc) > 0 {
		frames = protowire.AppendBytes(frames, rpc)
	}
	return frames
}

// rewrite lets change shorten or drop each field that has a length. It keeps what
// does not parse, for gossipsub to refuse. It works in place.
func rewrite(message []byte, change func(protowire.Number, []byte) (value []byte, keep bool)) []byte {
	out := message[:0]
	for len(message) > 0 {
		number, kind, size := protowire.ConsumeField(message)
		if size < 0 {
			return append(out, message...)
		}
		if kind != protowire.BytesType {
			out = append(out, message[:size]...)
		} else {
			_, _, tagSize := protowire.ConsumeTag(message)
			value, _ := protowire.ConsumeBytes(message[tagSize:])
			if value, keep := change(number, value); keep {
				out = protowire.AppendBytes(append(out, message[:tagSize]...), value)
			}
		}
		message = message[size:]
	}
	return out
}

// takeSubscription reports whether gossipsub is to see it.
func (s *gossipStream) takeSubscription(encoded []byte) bool {
	var change pb.RPC_SubOpts
	if proto.Unmarshal(encoded, &change) != nil {
		return true
	}
	b := s.bridge
	b.mu.Lock()
	defer b.mu.Unlock()
	a, hash := b.audiences[change.GetTopicid()], maphash.String(b.seed, change.GetTopicid())
	if !change.GetSubscribe() {
		delete(s.subscribed, hash)
	} else if a != nil || len(s.subscribed) < maxSubscriptions {
		s.subscribed[hash] = true
	}
	switch {
	case a == nil || b.streams[s.peer] != s:
		return true
	case !change.GetSubscribe():
		a.forget(s.peer)
	case !a.subscribers[s.peer]:
		a.add(s.peer)
	}
	return false
}

// takeControl notes a GRAFT or a PRUNE, and drops an upgraded peer's GRAFT.
func (s *gossipStream) takeControl(number protowire.Number, encoded []byte) ([]byte, bool) {
	if number != fieldGraft && number != fieldPrune {
		return encoded, true
	}
	var named pb.ControlGraft // A PRUNE has its topic in the same field.
	if (proto.UnmarshalOptions{DiscardUnknown: true}).Unmarshal(encoded, &named) != nil {
		return encoded, true
	}
	s.bridge.mu.Lock()
	defer s.bridge.mu.Unlock()
	a := s.bridge.audiences[named.GetTopicID()]
	if a == nil {
		return encoded, true
	}
	if a.upgraded[s.peer] {
		return encoded, number == fieldPrune
	}
	a.meshed(s.peer, number == fieldGraft)
	return encoded, true
}

// corrections returns the frames that bring gossipsub's view of the peer up to date.
func (s *gossipStream) corrections() (frames []byte) {
	b := s.bridge
	b.mu.Lock()
	defer b.mu.Unlock()
	for topic, told := range s.told {
		if b.audiences[topic] == nil {
			if subscribed := s.subscribed[maphash.String(b.seed, topic)]; subscribed != told {
				frames = appendSubscription(frames, topic, subscribed)
			}
			delete(s.told, topic)
			delete(s.pruned, topic)
		}
	}
	for topic, a := range b.audiences {
		if a.stale {
			a.choose()
		}
		if visible := a.visible(s.peer); visible != s.told[topic] {
			frames = appendSubscription(frames, topic, visible)
		}
		s.told[topic] = a.visible(s.peer)
		// An upgraded peer takes this node out of its mesh in the same way. Any other
		// stays in ours until it leaves by itself, or it would score us for our silence.
		if a.upgraded[s.peer] && !s.pruned[topic] {
			frames = appendRPC(frames, &pb.RPC{Control: &pb.ControlMessage{Prune: []*pb.ControlPrune{{TopicID: &topic, Backoff: new(uint64(1))}}}})
		}
		s.pruned[topic] = a.upgraded[s.peer]
	}
	return frames
}

func appendSubscription(frames []byte, topic string, subscribe bool) []byte {
	return appendRPC(frames, &pb.RPC{Subscriptions: []*pb.RPC_SubOpts{{Topicid: &topic, Subscribe: &subscribe}}})
}

func appendRPC(frames []byte, rpc *pb.RPC) []byte {
	encoded, _ := proto.Marshal(rpc) // No field is required, or checked for UTF-8.
	return protowire.AppendBytes(frames, encoded)
}
