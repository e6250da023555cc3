package wire

import (
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/messages"
)

func partsOf(t *testing.T, m *messages.Control, lane Lane) (first, last *messages.Part) {
	t.Helper()
	data, err := proto.Marshal(m)
	if err != nil {
		t.Fatal(err)
	}
	return &messages.Part{Data: data[:2], Lane: uint32(lane)}, &messages.Part{Data: data[2:], Lane: uint32(lane), Last: true}
}

func stem(size int) *messages.Control {
	return &messages.Control{Kind: &messages.Control_Stem{Stem: &messages.Stem{Transaction: make([]byte, size)}}}
}

func TestThePartsOfTwoLanesMayMix(t *testing.T) {
	list := &messages.Control{Kind: &messages.Control_List{List: &messages.List{Next: 7}}}
	stemFirst, stemLast := partsOf(t, stem(10), BulkLane)
	listFirst, listLast := partsOf(t, list, RoundLane)
	var parts Parts
	want := []*messages.Control{nil, nil, stem(10), list}
	for i, part := range []*messages.Part{stemFirst, listFirst, stemLast, listLast} {
		whole, ok := parts.Add(part, 100)
		if !ok || !proto.Equal(whole, want[i]) {
			t.Fatalf("part %d gave %v and %v", i, whole, ok)
		}
	}
}

func TestBadPartsDoNotJoin(t *testing.T) {
	floor := &messages.Control{Kind: &messages.Control_Floor{Floor: &messages.Floor{Rank: 7}}}
	for name, c := range map[string]struct {
		message *messages.Control
		lane    Lane
	}{"too long": {stem(100), BulkLane}, "always short": {floor, BulkLane}, "no such lane": {stem(10), Lanes}} {
		var parts Parts
		first, last := partsOf(t, c.message, c.lane)
		parts.Add(first, 100)
		_, ok := parts.Add(last, 100)
		if ok {
			t.Errorf("%s: they joined", name)
		}
	}
}
