package codedsub

import (
	"context"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/strokkur/strokkur/internal/base/policy"
)

// The numbers of the fields that are edited.
const (
	rpcPublish, rpcControl protowire.Number = 2, 3
	messageData            protowire.Number = 2
	messageTopic           protowire.Number = 4
	controlIHave           protowire.Number = 1
	iHaveTopic             protowire.Number = 1
)

// editedHost is the host as gossipsub sees it.
type editedHost struct {
	host.Host
	pubsub *PubSub
}

func (h editedHost) NewStream(ctx context.Context, id peer.ID, protocols ...protocol.ID) (network.Stream, error) {
	raw, err := h.Host.NewStream(ctx, id, protocols...)
	if err != nil {
		return nil, err
	}
	served := func(topic []byte) bool {
		t := h.pubsub.topic(string(topic))
		return t != nil && t.roster.linkServes(id)
	}
	queue := &queueWatch{pubsub: h.pubsub, peer: id, passed: map[string]time.Time{}}
	return &gossipStream{Stream: raw, served: served, owed: queue.owes}, nil
}

// gossipStream carries gossipsub's RPCs to a peer. It leaves out the messages,
// and the IHAVEs, of each topic in which a link serves that peer at this moment.
type gossipStream struct {
	network.Stream
	served func(topic []byte) bool
	// owed picks the messages of those topics that it must send all the same.
	owed func(topic, message []byte) bool
	// unframed says that a Write was not one whole frame. Nothing more is edited.
	unframed bool
}

func (s *gossipStream) Write(frame []byte) (int, error) {
	rpc, size := protowire.ConsumeBytes(frame)
	if size != len(frame) {
		s.unframed = true
	}
	if s.unframed {
		return s.Stream.Write(frame)
	}
	edited := editRPC(rpc, s.served, s.owed)
	if len(edited) == len(rpc) {
		return s.Stream.Write(frame)
	}
	if len(edited) > 0 {
		if _, err := s.Stream.Write(protowire.AppendBytes(nil, edited)); err != nil {
			return 0, err
		}
	}
	return len(frame), nil
}

func editRPC(rpc []byte, served func(topic []byte) bool, owed func(topic, message []byte) bool) []byte {
	// Messages beside a control message answer an IWANT, and the peer waits for them.
	_, isAnswer := fieldOf(rpc, rpcControl)
	return rewrite(rpc, func(number protowire.Number, value []byte) ([]byte, bool) {
		switch number {
		case rpcPublish:
			topic, _ := fieldOf(value, messageTopic)
			tooLargeForLinks := len(value) > policy.LargestTransaction
			return value, isAnswer || tooLargeForLinks || !served(topic) || owed(topic, value)
		case rpcControl:
			control := rewrite(value, func(number protowire.Number, value []byte) ([]byte, bool) {
				if number != controlIHave {
					return value, true
				}
				topic, _ := fieldOf(value, iHaveTopic)
				return value, !served(topic)
			})
			return control, len(control) > 0 || len(value) == 0
		}
		return value, true
	})
}

// nextField returns the size of an encoded message's first field, and its value
// if it has a length. What does not parse counts as one field, of number zero.
func nextField(message []byte) (number protowire.Number, value []byte, size int) {
	number, kind, size := protowire.ConsumeField(message)
	if size < 0 {
		return 0, nil, len(message)
	}
	if kind != protowire.BytesType {
		return 0, nil, size
	}
	_, _, tagSize := protowire.ConsumeTag(message)
	value, _ = protowire.ConsumeBytes(message[tagSize:])
	return number, value, size
}

func fieldOf(message []byte, wanted protowire.Number) (value []byte, found bool) {
	for len(message) > 0 {
		number, value, size := nextField(message)
		if number == wanted {
			return value, true
		}
		message = message[size:]
	}
	return nil, false
}

// rewrite lets change shorten or drop each field of an encoded message. It
// copies nothing unless one is changed.
func rewrite(message []byte, change func(protowire.Number, []byte) (value []byte, keep bool)) []byte {
	var out []byte
	copied := 0 // out stands for this much of the message
	for at := 0; at < len(message); {
		number, value, size := nextField(message[at:])
		changed, keep := change(number, value)
		if !keep || len(changed) != len(value) {
			out = append(out, message[copied:at]...)
			copied = at + size
			if keep {
				out = protowire.AppendBytes(protowire.AppendTag(out, number, protowire.BytesType), changed)
			}
		}
		at += size
	}
	if copied == 0 {
		return message
	}
	return append(out, message[copied:]...)
}
