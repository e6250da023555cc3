package schedule

import (
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/stats"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/messages"
)

func newLink() *Link {
	p := policy.Default()
	return New(&p, &stats.Node{}, &mail.Tray{}).AddLink(&messages.LinkUp{Link: 1})
}

func TestParentRequestsThatWaitTogetherLeaveAsOne(t *testing.T) {
	l := newLink()
	var names []uint64
	for name := range uint64(policy.MaxParentNames + 1) {
		names = append(names, name)
		l.Say(time.Second, wire.ParentRequest([]uint64{name}))
		l.Say(time.Second, wire.ParentRequest([]uint64{name}))
	}
	if l.control.Len() != 2 {
		t.Fatalf("%d requests wait, want a full one and one more", l.control.Len())
	}
	var asked []uint64
	for l.control.Len() > 0 {
		request := (*l.control.At(0)).control.GetParentRequest()
		asked = append(asked, request.GetNames()...)
		l.speak(time.Second, 0)
	}
	if !slices.Equal(asked, names) {
		t.Errorf("asked for %v, want each name once", asked)
	}
	if l.owedBytes != 0 {
		t.Errorf("%d bytes are owed when nothing waits", l.owedBytes)
	}
}

func TestAParentRequestJoinsOneThatWaitsBehindOtherMessagesButNotOneThatHasLeft(t *testing.T) {
	l := newLink()
	l.Say(time.Second, wire.ParentRequest([]uint64{1}))
	l.Say(time.Second, &messages.Control{Kind: &messages.Control_Offer{Offer: &messages.Offer{}}})
	l.Say(time.Second, wire.ParentRequest([]uint64{2}))
	if l.control.Len() != 2 {
		t.Fatalf("%d messages wait, want one request and the offer", l.control.Len())
	}
	l.speak(time.Second, 0)
	l.Say(time.Second, wire.ParentRequest([]uint64{3}))
	if l.control.Len() != 2 {
		t.Errorf("%d messages wait, want the offer and a new request", l.control.Len())
	}
}

func TestRequestsForRepairsAndOtherRequestsGetHalfTheBytesEach(t *testing.T) {
	const turnSize, turns = 1200, 200
	l := newLink()
	for range turns {
		l.Say(time.Second, &messages.Control{Kind: &messages.Control_Offer{Offer: &messages.Offer{}}})
	}
	l.Want(time.Second, make([]uint32, turns*turnSize/identifierSize))
	var all int
	for range turns {
		all += l.speak(time.Second, turnSize)
	}
	forRepairs := len(l.parcel.GetWanted()) * identifierSize
	forOthers := all - forRepairs
	if max(forRepairs, forOthers)-min(forRepairs, forOthers) > 2*turnSize {
		t.Errorf("requests for repairs got %d bytes, and the others %d", forRepairs, forOthers)
	}
}
