package wire

import (
	"bytes"
	"testing"

	"pgregory.net/rapid"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

func TestWhateverIsPackedParsesAndLosesNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var p Packer
		var codewords, beacons []byte
		count := 0
		t.Repeat(map[string]func(*rapid.T){
			"push": func(t *rapid.T) {
				tx := fragment.Split(nil, make([]byte, rapid.IntRange(1, 1500).Draw(t, "size")), 230)
				rank := fair.Rank(rapid.IntRange(0, 1).Draw(t, "rank"))
				for record := range tx.Fragments.All() {
					record.SetRank(rank)
					p.Push(record)
				}
				count += tx.Count
			},
			"code": func(t *rapid.T) {
				c := AppendCodeword(nil, rapid.SliceOfN(rapid.Uint32(), 1, 200).Draw(t, "ids"), bytes.Repeat([]byte{1}, 230))
				p.AddCodewords(Codewords, c)
				codewords, count = append(codewords, c...), count+1
			},
			"signal": func(t *rapid.T) {
				count := rapid.IntRange(1, 100).Draw(t, "beacons")
				p.AddBeacons(bytes.Repeat([]byte{byte(count)}, (BeaconSize+DistanceSize)*count), true)
				beacons = append(beacons, bytes.Repeat([]byte{byte(count)}, BeaconSize*count)...)
			},
		})
		p.SetNumber(Lost, 1<<40)
		var gotCodewords, gotBeacons []byte
		var lost uint64
		for _, data := range p.Take() {
			d, n, ok := ParseDatagram(data, 230)
			if !ok || len(d.GetBeacons())/BeaconSize != len(d.GetDistances())/DistanceSize {
				t.Fatalf("%d bytes do not parse", len(data))
			}
			gotCodewords, gotBeacons = append(gotCodewords, d.GetCodewords()...), append(gotBeacons, d.GetBeacons()...)
			count, lost = count-n, lost+d.GetLost()
		}
		if count != 0 || lost != 1<<40 || !bytes.Equal(gotCodewords, codewords) || !bytes.Equal(gotBeacons, beacons) {
			t.Fatalf("the count is out by %d, or a field has changed", count)
		}
	})
}
