package codedsub

import (
	"time"

	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"google.golang.org/protobuf/encoding/protowire"
)

// stamp begins the transaction of a message that has no sequence number. The zero stamp is none.
//
// A node takes a transaction once, even if the host has ignored it. Without a stamp, a copy
// that was too old would hide the next publication of the same bytes. The stamp is a coarse
// time, so that the hosts that get one publication from gossipsub mostly make one transaction.
// It is encoded as the message's topic, which every receiver overwrites.
type stamp [4]byte

const (
	stampTag    = byte(messageTopic)<<3 | byte(protowire.BytesType)
	stampLength = 2
)

// newStamp changes every lookBack, so it differs from that of any copy that was too old.
func newStamp(m *pb.Message) stamp {
	if m.Seqno != nil {
		return stamp{}
	}
	const ascii = 0x7f // A topic is text.
	period := time.Now().UnixNano() / int64(lookBack)
	return stamp{stampTag, stampLength, byte(period>>7) & ascii, byte(period) & ascii}
}

// on returns the transaction of an encoded message.
func (s stamp) on(encoded []byte) []byte {
	if s == (stamp{}) {
		return encoded
	}
	return append(s[:], encoded...)
}

// cutStamp undoes on.
func cutStamp(tx []byte) (s stamp, encoded []byte) {
	if len(tx) < len(s) || tx[0] != stampTag || tx[1] != stampLength {
		return stamp{}, tx
	}
	return stamp(tx), tx[len(s):]
}
