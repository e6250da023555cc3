package chunks

import (
	"bytes"
	"math/rand/v2"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/archive"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/messages"
)

const roundTrip = 100 * time.Millisecond

// bench is one exchange whose peers, numbered from 1, all hold one transaction.
type bench struct {
	*Exchange
	now   time.Duration
	tray  mail.Tray
	peers [4]*Link
	tx    fragment.Transaction
	taken [][]byte
	asked [4]int
}

func newBench(size int) *bench {
	p, b, data := policy.Default(), &bench{now: time.Hour}, make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	b.tx = fragment.Split(nil, data, p.FragmentSize)
	log := archive.New(p.Retention, p.RetentionBytes, rand.New(rand.NewPCG(1, 2)))
	b.Exchange = New(&p, Node{Archive: log, Tray: &b.tray, Take: func(a *validation.Arrival) {
		b.taken = append(b.taken, a.Bytes)
		log.Accept(b.now, &a.Transaction, a.Born)
		b.Stock(&a.Key)
	}})
	for i := 1; i < len(b.peers); i++ {
		b.peers[i] = b.AddLink(&messages.LinkUp{Link: uint64(i), MaxTransactionSize: 1 << 20})
		b.peers[i].RoundTrip = roundTrip
	}
	return b
}

func (b *bench) offer(peer, size int) {
	b.Handle(b.now, b.peers[peer], &messages.Control{Kind: &messages.Control_Have{Have: &messages.Have{Key: b.tx.Key[:], Size: uint32(size)}}})
}

// run answers requests until the transaction has come, and returns how many round
// trips that took. Treat may change a peer's chunk, and reports whether to send it.
func (b *bench) run(treat func(peer uint64, chunk *messages.Chunk) bool) (trips int) {
	layout := b.layout(len(b.tx.Bytes))
	previous := layout.Previous(b.tx.Bytes)
	for ; len(b.taken) == 0 && trips < 100; trips++ {
		b.Advance(b.now)
		letters := b.tray.Letters
		b.tray.Letters, b.now = nil, b.now+roundTrip
		for _, letter := range letters {
			for _, index := range letter.Message.(*messages.Control).GetChunkRequest().GetIndexes() {
				m := proto.CloneOf(wire.Chunk(&b.tx.Key, b.tx.Bytes, layout, previous, int(index), 0))
				if b.asked[letter.Link]++; treat(letter.Link, m.GetChunk()) {
					b.Handle(b.now, b.peers[letter.Link], m)
				}
			}
		}
	}
	return trips
}

func honest(uint64, *messages.Chunk) bool { return true }

func TestOneCopyComesFromAllHoldersAtOnce(t *testing.T) {
	b := newBench(400_000)
	for peer := 1; peer <= 3; peer++ {
		b.offer(peer, 400_000)
	}
	if trips := b.run(honest); trips != 1 || b.asked != [4]int{0, 9, 9, 9} || !bytes.Equal(b.taken[0], b.tx.Bytes) {
		t.Fatalf("it took %d round trips, and the peers were asked for %v", trips, b.asked)
	}
}

func TestAFaultyHolderCostsLittleAndIsFoundOut(t *testing.T) {
	for name, c := range map[string]struct {
		size   int
		treat  func(*messages.Chunk) bool
		trips  int
		blamed bool
	}{
		"stalls":         {0, func(*messages.Chunk) bool { return false }, 5, false},
		"has dropped it": {0, func(c *messages.Chunk) bool { c.Data = nil; return true }, 2, false},
		"bad data":       {0, func(c *messages.Chunk) bool { c.Data[7]++; return true }, 2, true},
		"bad digest":     {0, func(c *messages.Chunk) bool { c.Previous = make([]byte, len(c.GetPrevious())); return true }, 2, true},
		"false size":     {-1, func(*messages.Chunk) bool { return true }, 1, true},
	} {
		b := newBench(100_000)
		b.offer(1, 100_000+c.size)
		b.offer(2, 100_000)
		trips := b.run(func(peer uint64, chunk *messages.Chunk) bool { return peer != 1 || c.treat(chunk) })
		if trips > c.trips || len(b.taken) != 1 || !bytes.Equal(b.taken[0], b.tx.Bytes) {
			t.Errorf("%s: %d came, in %d round trips", name, len(b.taken), trips)
		}
		if blamed := len(b.Offences) > 0; blamed != c.blamed || blamed && (len(b.Offences) > 1 || b.Offences[0].Link != 1) {
			t.Errorf("%s: the offences are %v", name, b.Offences)
		}
		if b.peers[1].stalled != (name == "stalls") {
			t.Errorf("%s: stalled is %v", name, b.peers[1].stalled)
		}
	}
}

func TestALinkIsServedTwoCopiesAtMost(t *testing.T) {
	b := newBench(100_000)
	b.offer(1, 100_000)
	b.run(honest)
	served := 0
	for range 100 {
		b.serve(b.now, b.peers[2], &messages.ChunkRequest{Key: b.tx.Key[:], Indexes: []uint32{0, 1, 1 << 31}})
	}
	for _, letter := range b.tray.Letters {
		if len(letter.Message.(*mail.Answer).GetControl().GetChunk().GetData()) > 0 {
			served++
		}
	}
	if len(b.tray.Letters) != 300 || served != mostCopies*b.layout(100_000).Chunks() {
		t.Fatalf("%d of %d answers had data", served, len(b.tray.Letters))
	}
}

// FuzzExchange reads a script of messages, each after a length byte that also picks the peer.
func FuzzExchange(f *testing.F) {
	tx := fragment.Split(nil, []byte("short"), 230)
	var script []byte
	for _, m := range []*messages.Control{
		{Kind: &messages.Control_Have{Have: &messages.Have{Key: tx.Key[:], Size: 5, Sending: true}}},
		{Kind: &messages.Control_Have{Have: &messages.Have{Key: tx.Key[:], Size: 50_000}}},
		{Kind: &messages.Control_Chunk{Chunk: &messages.Chunk{Key: tx.Key[:], Data: tx.Bytes}}},
		{Kind: &messages.Control_ChunkRequest{ChunkRequest: &messages.ChunkRequest{Key: tx.Key[:], Indexes: []uint32{0, 9}}}},
	} {
		data, _ := proto.Marshal(m)
		script = append(append(script, byte(len(data))), data...)
	}
	f.Add(script)
	f.Fuzz(func(t *testing.T, script []byte) {
		b := newBench(1)
		for len(script) > 0 {
			size, l := min(int(script[0]&63), len(script)-1), b.peers[1+script[0]>>7]
			if m, ok := wire.ParseControl(script[1 : 1+size]); ok && !l.gone {
				b.Handle(b.now, l, m)
			}
			b.now, script = b.now+time.Duration(script[0]&64)*10*time.Millisecond, script[1+size:]
			b.Advance(b.now)
		}
		b.Advance(b.now + idleLimit)
		for _, l := range b.peers[1:] {
			if l.held != 0 || l.opened != 0 || len(b.downloads) > 0 {
				t.Fatalf("%d bytes and %d downloads are left", l.held, len(b.downloads))
			}
		}
	})
}

func TestAClaimOrdersOnlyItsOwnPeersChunks(t *testing.T) {
	b := newBench(1)
	for _, o := range []struct{ peer, key, rank int }{{1, 1, 0}, {1, 2, 9}, {2, 1, 5}, {2, 2, 4}, {3, 1, 4}, {3, 2, 5}} {
		have := &messages.Have{Key: bytes.Repeat([]byte{byte(o.key)}, 16), Size: 1 << 20, Rank: uint32(o.rank)}
		b.Handle(b.now, b.peers[o.peer], &messages.Control{Kind: &messages.Control_Have{Have: have}})
	}
	b.Advance(b.now)
	for peer, want := range map[int]byte{1: 2, 2: 1, 3: 2} {
		if got := b.peers[peer].asks[0].download.key[0]; got != want {
			t.Errorf("peer %d was first asked for %d", peer, got)
		}
	}
}
