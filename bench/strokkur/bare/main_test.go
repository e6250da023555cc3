package main

import (
	"bytes"
	"slices"
	"testing"

	"github.com/strokkur/strokkur/bench/internal/harness"
)

func TestValidating(t *testing.T) {
	if v := harness.SmokeWindowed(t, mesh); v.LimitedNodes != nil {
		t.Errorf("quic-go has no upload limit to count: %v", v)
	}
}

func TestALostDatagramIsCountedOnce(t *testing.T) {
	var p packer
	var datagrams [][]byte
	for rest := slices.Repeat([][]byte{make([]byte, 128)}, 20); len(rest) > 0; {
		var datagram []byte
		datagram, rest = p.next(rest)
		datagrams = append(datagrams, bytes.Clone(datagram))
	}
	var delivered, lost int
	u := unpacker{Options: harness.Options{Deliver: func([]byte) { delivered++ }, Lose: func(count int) { lost += count }}}
	for _, i := range []int{0, 2, 1} {
		u.read(datagrams[i])
	}
	if delivered != 12 || lost != 8 {
		t.Errorf("%d were delivered and %d lost, want 12 and 8", delivered, lost)
	}
}
