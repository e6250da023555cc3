package vector

import (
	"crypto/sha256"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestXORAgreesAtEveryLengthAndAcrossPages(t *testing.T) {
	source := rand.NewChaCha8([32]byte{})
	memory := make([]byte, 3*4096)
	_, _ = source.Read(memory)
	var got, want Block
	for length := range len(got) + 1 {
		for start := 0; start < 4200; start += 1 + length%7 {
			XOR(&got, memory[start:start+length])
			if xorPortable(&want, memory[start:start+length]); got != want {
				t.Fatalf("%d bytes at %d", length, start)
			}
		}
	}
}

func TestCombineAgrees(t *testing.T) {
	source := rand.NewChaCha8([32]byte{})
	rng, ring, first := rand.New(source), NewRing(1024), make([]byte, 600)
	_, _ = source.Read(ring.bytes)
	_, _ = source.Read(first)
	var got, want Block
	for trial := range 5000 {
		addresses := make([]uint32, rng.IntN(4))
		for i := range addresses {
			addresses[i] = rng.Uint32()
		}
		part := first[rng.IntN(len(first)-len(got)):][:trial%len(got)]
		if trial%3 == 0 {
			part = slices.Clip(part)
		}
		if ring.Combine(&got, part, addresses) != ring.combinePortable(&want, part, addresses) || got != want {
			t.Fatalf("%d bytes and the strings at %v", len(part), addresses)
		}
	}
}

func TestHashAgreesForAnyNumberOfKeys(t *testing.T) {
	source := rand.NewChaCha8([32]byte{})
	var fast, portable Keys
	for n := 1; n <= 40; n++ {
		k0, k1 := source.Uint64(), source.Uint64()
		fast.Add(k0, k1)
		portable.Add(k0, k1)
		var message [16]byte
		_, _ = source.Read(message[:])
		fast.Hash(&message)
		portable.hashPortable(&message)
		for i := range n {
			if fast.At(i) != portable.At(i) {
				t.Fatalf("key %d of %d: %08x, want %08x", i, n, fast.At(i), portable.At(i))
			}
		}
	}
}

func TestTableAgrees(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	fast, portable := make(Table, 4), make(Table, 4)
	for value := range uint32(2000) {
		id := rng.Uint32N(64) * 0x9e3779b1
		if got, want := fast.Bucket(id).Exchange(id, value), portable.Bucket(id).exchangePortable(id, value); got != want {
			t.Fatalf("entry %d replaced %d, want %d", value, got, want)
		}
		var ids []byte
		for range rng.IntN(20) {
			ids = binary.LittleEndian.AppendUint32(ids, rng.Uint32N(64)*0x9e3779b1)
		}
		var got, want [2]Sifted
		n := fast.Sift(ids, 1+value/2, value/2, &got[0], &got[1])
		rest := len(ids)/4 - n
		if n != portable.siftPortable(ids, 1+value/2, value/2, &want[0], &want[1]) || !slices.Equal(fast, portable) ||
			!slices.Equal(got[0][:n], want[0][:n]) || !slices.Equal(got[1][:rest], want[1][:rest]) {
			t.Fatalf("after %d entries: %v, want %v", value, got, want)
		}
	}
}

func TestSHA256AgreesAtEveryLength(t *testing.T) {
	data := make([]byte, 600)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	for n := range data {
		var got [32]byte
		if SHA256(&got, data[:n]); got != sha256.Sum256(data[:n]) {
			t.Fatalf("%d bytes: %x", n, got)
		}
		for _, other := range []int{n, max(0, n-1), max(0, n-9), n / 2} {
			var pair [2][32]byte
			if SHA256Pair(&pair, data[:n], data[1:1+other]); pair != [2][32]byte{got, sha256.Sum256(data[1 : 1+other])} {
				t.Fatalf("%d and %d bytes: %x", n, other, pair)
			}
		}
	}
}

func TestDoublingKeepsEveryEntry(t *testing.T) {
	table := make(Table, 16)
	for id := range uint32(200) {
		table.Bucket(id*0x9e3779b1).Exchange(id*0x9e3779b1, id)
	}
	doubled := table.Doubled()
	for id := range uint32(200) {
		if id *= 0x9e3779b1; doubled.Bucket(id).Find(id) != table.Bucket(id).Find(id) {
			t.Fatalf("%08x was lost", id)
		}
	}
}
