package wire

import (
	"bytes"
	"encoding/hex"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/messages"
)

func marshal(t testing.TB, m proto.Message) []byte {
	t.Helper()
	data, err := proto.Marshal(m)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// This is the example in docs/wire.md. It must never change.
func TestKnownDatagram(t *testing.T) {
	var secret [32]byte
	for i := range secret {
		secret[i] = byte(i)
	}
	record, _ := fragment.Split(nil, []byte("hello"), 230).Fragments.Next()
	packed := AppendCodeword(nil, []uint32{NewKey(secret).Identifier(record.Digest())}, record.Bytes())
	if got := hex.EncodeToString(marshal(t, &messages.Datagram{Codewords: packed})); got != "0a0c010697bd2d6c68656c6c6f83" {
		t.Fatal(got)
	}
}

func TestLargestCodewordFitsADatagram(t *testing.T) {
	if size := Size(policy.MaxDegree, policy.MaxFragmentSize); size > DatagramRoom {
		t.Fatalf("%d bytes do not fit in %d", size, DatagramRoom)
	}
}

func TestMalformedDatagramsAreRefused(t *testing.T) {
	good := AppendCodeword(nil, []uint32{1, 2}, []byte{1, 2, 3})
	for name, d := range map[string]*messages.Datagram{
		"cut short":       {Codewords: good[:len(good)-1]},
		"stray byte":      {Codewords: append(bytes.Clone(good), 1)},
		"degree zero":     {Codewords: []byte{0, 1, 9}},
		"degree too high": {Codewords: append([]byte{201, 0}, make([]byte, 804)...)},
		"long payload":    {Codewords: AppendCodeword(nil, []uint32{1}, bytes.Repeat([]byte{1}, 65))},
		"coded repair":    {Repairs: good},
		"too large":       {Wanted: make([]uint32, 300)},
	} {
		if _, _, ok := ParseDatagram(marshal(t, d), 64); ok {
			t.Errorf("%s: accepted", name)
		}
	}
}

func TestControlOfManyEmptyFieldsIsRefused(t *testing.T) {
	addresses := func(n int) []byte {
		list := make([]*messages.Address, n)
		for i := range list {
			list[i] = &messages.Address{}
		}
		return marshal(t, &messages.Control{Kind: &messages.Control_Addresses{Addresses: &messages.Addresses{Addresses: list}}})
	}
	if _, ok := ParseControl(addresses(100)); !ok {
		t.Error("100 addresses were refused")
	}
	if _, ok := ParseControl(addresses(maxFields)); ok {
		t.Error("too many addresses were accepted")
	}
}

func FuzzParse(f *testing.F) {
	f.Add(marshal(f, &messages.Datagram{Codewords: AppendCodeword(nil, []uint32{1, 2}, []byte{1, 2, 3}), Lost: 4, Wanted: []uint32{5}}))
	f.Add(marshal(f, &messages.Control{Kind: &messages.Control_Hello{Hello: &messages.Hello{Version: 1, Network: "n"}}}))
	var packer Packer
	for record := range fragment.Split(nil, make([]byte, 500), 230).Fragments.All() {
		packer.Push(record)
	}
	f.Add(packer.Take()[0])
	f.Add(marshal(f, &messages.Control{Kind: &messages.Control_Part{Part: &messages.Part{Data: []byte{9<<3 | 2, 0}, Last: true}}}))
	tagged := fragment.NewTag(1, 2).Append(AppendCodeword(nil, []uint32{1}, []byte{1}))
	f.Add(marshal(f, &messages.Datagram{Net: tagged, TaggedRepairs: tagged, Named: []uint32{3}, Beacons: make([]byte, BeaconSize)}))
	f.Fuzz(func(t *testing.T, data []byte) {
		if m, ok := ParseControl(data); ok {
			if again, ok := ParseControl(marshal(t, m)); !ok || !proto.Equal(m, again) {
				t.Fatalf("%v came back as %v", m, again)
			}
			if whole, ok := new(Parts).Add(m.GetPart(), 100); ok && whole != nil && !long(whole) {
				t.Fatalf("%v came in parts", whole)
			}
		}
		d, count, ok := ParseDatagram(data, 230)
		if !ok {
			return
		}
		for rest := append(d.GetCodewords(), d.GetRepairs()...); len(rest) > 0; {
			var head []byte
			head, rest = Cut(rest, Size(policy.MaxDegree, 230))
			n, ok := Count(head, policy.MaxDegree, 230)
			if !ok || n == 0 {
				t.Fatalf("cut %x", head)
			}
			count -= n
		}
		for _, rest, ok := NextPush(d.GetPushed()); ok; _, rest, ok = NextPush(rest) {
			count--
		}
		for _, _, rest, ok := NextTagged(append(d.GetNet(), d.GetTaggedRepairs()...)); ok; _, _, rest, ok = NextTagged(rest) {
			count--
		}
		if count != 0 {
			t.Fatalf("the count is out by %d", count)
		}
	})
}
