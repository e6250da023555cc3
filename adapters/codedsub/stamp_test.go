package codedsub

import (
	"bytes"
	"testing"
	"testing/synctest"
	"time"

	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"google.golang.org/protobuf/proto"
)

func TestAStampTellsPublicationsApartAndChangesNoMessage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := &pb.Message{Data: []byte("payment"), Topic: new("tx")}
		encoded := must(encode(m))
		first := newStamp(m)
		time.Sleep(lookBack)
		if newStamp(m) == first {
			t.Error("the stamp has not changed")
		}
		tx := first.on(encoded)
		cut, rest := cutStamp(tx)
		if cut != first || !bytes.Equal(rest, encoded) || !proto.Equal(must(decode(m.Topic, tx)), m) {
			t.Errorf("the transaction is %x", tx)
		}
		if newStamp(&pb.Message{Seqno: []byte{1}}) != (stamp{}) {
			t.Error("a message with a sequence number has a stamp")
		}
	})
}
