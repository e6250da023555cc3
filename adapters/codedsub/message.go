package codedsub

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"sync/atomic"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/proto"
)

var (
	errLaxPolicy           = errors.New("the signature policy must be StrictSign or StrictNoSign")
	errSignedWithoutAuthor = errors.New("messages without an author cannot be signed: use StrictNoSign")
	errNoMessageID         = errors.New("messages need IDs, and without an author the default gives none: use WithMessageIdFn")
)

// author makes the messages that a host publishes, as gossipsub would.
type author struct {
	id  peer.ID        // empty if messages are anonymous
	key crypto.PrivKey // nil unless they are signed
	// sequence is gossipsub's own counter. A default ID has no topic in it, so with two
	// counters, peers would take a transaction for a copy of a block.
	sequence *uint64
}

func newAuthor(h host.Host, id peer.ID, policy pubsub.MessageSignaturePolicy, sequence *uint64) (*author, error) {
	a := &author{id: id, sequence: sequence}
	if policy != pubsub.StrictSign {
		return a, nil
	}
	a.key = h.Peerstore().PrivKey(id)
	if a.key == nil {
		return nil, fmt.Errorf("the peerstore has no private key for %s", id)
	}
	return a, nil
}

// write makes a message of a copy of data. If other is not nil, it gives the author.
func (a *author) write(topic string, data []byte, other pubsub.ProvideKey) (*pb.Message, error) {
	id, key := a.id, a.key
	if other != nil {
		key, id = other()
		if key == nil {
			return nil, pubsub.ErrNilSignKey
		}
		if id == "" {
			return nil, pubsub.ErrEmptyPeerID
		}
	}
	m := &pb.Message{Data: bytes.Clone(data), Topic: &topic}
	if id != "" {
		m.From = []byte(id)
		m.Seqno = binary.BigEndian.AppendUint64(nil, atomic.AddUint64(a.sequence, 1))
	}
	if key == nil {
		return m, nil
	}
	signed, err := signedBytes(m)
	if err != nil {
		return nil, err
	}
	m.Signature, err = key.Sign(signed)
	if err != nil {
		return nil, fmt.Errorf("sign a message: %w", err)
	}
	if inline, _ := id.ExtractPublicKey(); inline == nil { // The ID is only a hash of a long key.
		m.Key, err = crypto.MarshalPublicKey(key.GetPublic())
	}
	return m, err
}

// shallow returns a copy that shares its bytes.
func shallow(m *pb.Message) *pb.Message {
	c := &pb.Message{From: m.From, Data: m.Data, Seqno: m.Seqno, Topic: m.Topic, Signature: m.Signature, Key: m.Key}
	c.ProtoReflect().SetUnknown(m.ProtoReflect().GetUnknown())
	return c
}

func signedBytes(m *pb.Message) ([]byte, error) {
	unsigned := shallow(m)
	unsigned.Signature, unsigned.Key = nil, nil
	return proto.MarshalOptions{}.MarshalAppend([]byte(pubsub.SignPrefix), unsigned)
}

// encode makes the transaction of a message, but for its stamp. It leaves out the topic, which the link implies.
func encode(m *pb.Message) ([]byte, error) {
	bare := shallow(m)
	bare.Topic = nil
	if bare.Data == nil && bare.Signature == nil {
		bare.Data = []byte{} // A transaction may not be empty.
	}
	return proto.Marshal(bare)
}

func decode(topic *string, tx []byte) (*pb.Message, error) {
	m := &pb.Message{}
	err := proto.Unmarshal(tx, m)
	m.Topic = topic
	return m, err
}

// decode makes the message of one of the topic's transactions. It has no ID yet.
func (t *Topic) decode(tx []byte, from peer.ID) (*pubsub.Message, error) {
	body, err := decode(&t.name, tx)
	return &pubsub.Message{Message: body, ReceivedFrom: from}, err
}

// fault returns why gossipsub would refuse a message's fields, or nothing.
func (r rules) fault(m *pb.Message) string {
	switch signed := r.policy == pubsub.StrictSign; {
	case signed && m.Signature == nil:
		return pubsub.RejectMissingSignature
	case !signed && m.Signature != nil:
		return pubsub.RejectUnexpectedSignature
	case r.anonymous && (m.From != nil || m.Seqno != nil || m.Key != nil):
		return pubsub.RejectUnexpectedAuthInfo
	}
	return ""
}

// sizeInRPC counts a message as gossipsub does, with the RPC round it.
func sizeInRPC(m *pb.Message) int { return proto.Size(&pb.RPC{Publish: []*pb.Message{m}}) }

func (r rules) checkSize(m *pb.Message) error {
	size := sizeInRPC(m)
	if size > r.maxSize {
		return pubsub.ValidationError{Reason: fmt.Sprintf("message is too large: %d bytes when encoded, and the limit is %d", size, r.maxSize)}
	}
	return nil
}

// forged reports whether a message has a signature that is not its author's.
func forged(m *pb.Message) bool {
	if m.Signature == nil {
		return false
	}
	key, err := authorKey(m)
	if err != nil {
		return true
	}
	signed, err := signedBytes(m)
	if err != nil {
		return true
	}
	valid, err := key.Verify(signed, m.Signature)
	return err != nil || !valid
}

func authorKey(m *pb.Message) (crypto.PubKey, error) {
	id, err := peer.IDFromBytes(m.From)
	if err != nil {
		return nil, err
	}
	if m.Key == nil {
		return id.ExtractPublicKey()
	}
	key, err := crypto.UnmarshalPublicKey(m.Key)
	if err == nil && !id.MatchesPublicKey(key) {
		err = errors.New("the key is not the author's")
	}
	return key, err
}
