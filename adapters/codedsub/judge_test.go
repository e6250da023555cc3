package codedsub

import (
	"testing"
	"testing/synctest"
	"time"

	pb "github.com/libp2p/go-libp2p-pubsub/pb"

	"github.com/strokkur/strokkur"
)

func TestAForgedMessageIsRejectedAndSpoilsNoID(t *testing.T) {
	a, b := start(t, newHost(t, overTCP)), start(t, newHost(t, overTCP))
	genuine := must(a.coded.author.write("tx", []byte("genuine"), nil))
	vote := must(a.coded.author.write("votes", genuine.Data, nil))
	judge := func(n *node, change func(*pb.Message)) strokkur.Verdict {
		m := shallow(genuine)
		change(m)
		return n.topic.(*Topic).stay().judgeCoded(within(t), must(encode(m)), a.ID(), false)
	}
	for name, change := range map[string]func(*pb.Message){
		"other data":   func(m *pb.Message) { m.Data = []byte("forged") },
		"no signature": func(m *pb.Message) { m.Signature = nil },
		"other author": func(m *pb.Message) { m.From = []byte(b.ID()) },
		"bad key":      func(m *pb.Message) { m.Key = []byte("key") },
		"other topic":  func(m *pb.Message) { m.Seqno, m.Signature = vote.Seqno, vote.Signature },
	} {
		verdict := judge(b, change)
		if verdict != strokkur.Reject {
			t.Errorf("with %s, the verdict is %d", name, verdict)
		}
	}
	same := func(*pb.Message) {}
	first := judge(b, same)
	again := judge(b, same)
	atAuthor := judge(a, same)
	if first != strokkur.Accept || again != strokkur.Accept || b.callsFor("genuine") != 1 || atAuthor != strokkur.Ignore {
		t.Errorf("the genuine message was misjudged, in %d calls", b.callsFor("genuine"))
	}
}

func TestLedgerJudgesOnceAndForgetsInTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLedger(time.Minute, false)
		k := l.keyOf("tx", "id")
		claim := func(w way) bool { _, claimed, _ := l.claim(t.Context(), k, w); return claimed != nil }
		decide := func(state rulingState) {
			l.rule(k, ruling{state: state})
			l.release(l.claims[k])
		}
		claim(gossiped)
		second := make(chan bool)
		go func() { second <- claim(gossiped) }()
		synctest.Wait()
		decide(stateIgnored)
		if <-second {
			t.Error("it was claimed twice")
		}
		time.Sleep(30 * time.Second)
		if !claim(published) {
			t.Error("a refusal could not be retried")
		}
		decide(stateSent)
		time.Sleep(59 * time.Second)
		if claim(published) {
			t.Error("it was forgotten early")
		}
		time.Sleep(time.Second)
		if !claim(gossiped) || len(l.order)+len(l.rulings) > 0 {
			t.Error("it was not forgotten")
		}
	})
}

func TestLedgerForgetsTheOldestPastItsLimit(t *testing.T) {
	l := newLedger(time.Hour, false)
	l.limit = 2
	claim := func(id string) bool {
		k := l.keyOf("tx", id)
		_, claimed, _ := l.claim(t.Context(), k, gossiped)
		defer l.release(claimed)
		if claimed != nil {
			l.rule(k, ruling{state: stateSent})
		}
		return claimed != nil
	}
	for _, id := range []string{"first", "second", "third"} {
		claim(id)
	}
	if claim("second") || !claim("first") {
		t.Error("the ledger did not keep just the newest two")
	}
}

func FuzzMessage(f *testing.F) {
	f.Add(must(encode(&pb.Message{From: []byte("from"), Data: []byte("data"), Signature: []byte("signature"), Key: []byte("key")})))
	f.Fuzz(func(t *testing.T, tx []byte) {
		m, err := decode(new("tx"), tx)
		if err != nil {
			return
		}
		if defaultRules().fault(m) == "" && !forged(m) {
			t.Errorf("%v passed as signed", m)
		}
		if again := must(decode(m.Topic, must(encode(m)))); string(again.Data) != string(m.Data) {
			t.Errorf("%v became %v", m, again)
		}
	})
}
