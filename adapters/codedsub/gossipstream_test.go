package codedsub

import (
	"bytes"
	"testing"

	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"google.golang.org/protobuf/proto"
)

func servedInTx(topic []byte) bool { return string(topic) == "tx" }

func noneOwed(_, _ []byte) bool { return false }

func TestOnlyCopiesAndOffersOfAServedTopicAreLeftOut(t *testing.T) {
	tx, block := &pb.Message{Topic: new("tx")}, &pb.Message{Topic: new("blocks")}
	txOffer, blockOffer := &pb.ControlIHave{TopicID: new("tx")}, &pb.ControlIHave{TopicID: new("blocks")}
	grafts := []*pb.ControlGraft{{TopicID: new("tx")}}
	subscription := &pb.RPC{Subscriptions: []*pb.RPC_SubOpts{{Topicid: new("tx"), Subscribe: new(true)}}}
	answer := &pb.RPC{Publish: []*pb.Message{tx}, Control: &pb.ControlMessage{}}
	for name, c := range map[string]struct{ written, sent *pb.RPC }{
		"a subscription":        {subscription, subscription},
		"an answer to an IWANT": {answer, answer},
		"copies":                {&pb.RPC{Publish: []*pb.Message{tx, block, tx}}, &pb.RPC{Publish: []*pb.Message{block}}},
		"an offer alone":        {&pb.RPC{Control: &pb.ControlMessage{Ihave: []*pb.ControlIHave{txOffer}}}, &pb.RPC{}},
		"offers and a graft": {
			&pb.RPC{Control: &pb.ControlMessage{Ihave: []*pb.ControlIHave{txOffer, blockOffer}, Graft: grafts}},
			&pb.RPC{Control: &pb.ControlMessage{Ihave: []*pb.ControlIHave{blockOffer}, Graft: grafts}},
		},
	} {
		var sent pb.RPC
		check(proto.Unmarshal(editRPC(must(proto.Marshal(c.written)), servedInTx, noneOwed), &sent))
		if !proto.Equal(&sent, c.sent) {
			t.Errorf("with %s, %v was sent", name, &sent)
		}
	}
}

func FuzzEdit(f *testing.F) {
	f.Add(must(proto.Marshal(&pb.RPC{
		Subscriptions: []*pb.RPC_SubOpts{{Topicid: new("tx"), Subscribe: new(true)}},
		Publish:       []*pb.Message{{Data: []byte("data"), Topic: new("tx")}},
		Control:       &pb.ControlMessage{Ihave: []*pb.ControlIHave{{TopicID: new("tx")}}},
	})))
	f.Fuzz(func(t *testing.T, rpc []byte) {
		if kept := editRPC(rpc, func([]byte) bool { return false }, noneOwed); !bytes.Equal(kept, rpc) {
			t.Errorf("with no topic served, %x became %x", rpc, kept)
		}
		edited := editRPC(rpc, servedInTx, noneOwed)
		var before, after pb.RPC
		if proto.Unmarshal(rpc, &before) != nil {
			return
		}
		if proto.Unmarshal(edited, &after) != nil || len(after.Subscriptions) != len(before.Subscriptions) {
			t.Errorf("%v became %x", &before, edited)
		}
	})
}
