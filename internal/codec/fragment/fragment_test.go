package fragment

import (
	"bytes"
	"encoding/hex"
	"testing"
)

func FuzzSplit(f *testing.F) {
	for _, length := range []int{1, 62, 63, 64, 105, 106, 107, 5000} {
		f.Add(make([]byte, length), uint8(0))
	}
	f.Fuzz(func(t *testing.T, tx []byte, extra uint8) {
		size := min(64+int(extra), 255)
		if WellFormed(tx, size) {
			record, _ := Batch(nil).Append(tx, 0).Next()
			if len(record.Data()) == 0 {
				t.Fatalf("%x is well formed and holds no data", tx)
			}
		}
		if len(tx) == 0 {
			return
		}
		whole := Split(nil, tx, size)
		var joined []byte
		var previous Digest
		i := 0
		for r := range whole.Fragments.All() {
			if !WellFormed(r.Bytes(), size) || *r.Digest() != Sum(r.Bytes()) ||
				r.First() != (i == 0) || r.Last() != (i == whole.Count-1) || i > 0 && *r.Previous() != previous {
				t.Fatalf("fragment %d of %d is wrong: %x", i, whole.Count, r.Bytes())
			}
			joined, previous = append(joined, r.Data()...), *r.Digest()
			i++
		}
		if !bytes.Equal(joined, tx) || whole.Key != *previous.Key() {
			t.Fatalf("joined %x with key %x, want %x with key %x", joined, whole.Key, tx, previous.Key())
		}
	})
}

func TestOnlyOneEncodingIsWellFormed(t *testing.T) {
	full := bytes.Repeat([]byte{7}, 63)
	for name, frag := range map[string][]byte{
		"no data":               {0x83},
		"short but not last":    {1, 2, 0x81},
		"last with only a hash": append(make([]byte, DigestSize), 0x82),
		"unknown trailer bit":   {1, 0x87},
		"no trailer":            {1, 3},
		"too long":              append(append(full, 7), 0x83),
	} {
		if WellFormed(frag, 64) {
			t.Errorf("%s: %x is well formed", name, frag)
		}
	}
}

// The digest is also the example in docs/wire.md.
func TestKnownFragment(t *testing.T) {
	record, _ := Split(nil, []byte("hello"), 230).Fragments.Next()
	if got := hex.EncodeToString(record.Bytes()) + " " + hex.EncodeToString(record.Digest()[:]); got != "68656c6c6f83 67a2bd006545a29451c388fae0653ea52470ce76" {
		t.Fatal(got)
	}
}
