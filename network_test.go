package strokkur

import (
	"context"
	"crypto/ed25519"
	"errors"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

func TestEverythingCrossesANarrowPath(t *testing.T) {
	simulate(t, func(w world) {
		w.wan.MaxPayload = 1200
		line := w.line(nil, nil)
		txs := append(transactions(1, 2000, 200), transactions(2, 1, 1<<20)...)
		w.submit(line[0], txs...)
		w.expect(line[1], txs...)
	})
}

func TestARefusalSaysOursForOurValueAtBothEnds(t *testing.T) {
	simulate(t, func(w world) {
		for i := range 20 { // Which end refuses first is a race.
			w.wan.SetLoss(0.2)
			w.start(2*i+1, func(c *Config) { c.Network = "far" })
			near := w.start(2*i+2, func(c *Config) { c.Network = "near" })
			if err := near.Connect(w.within(patience), at(2*i+1)); strings.Contains(err.Error(), "differs") {
				w.wantError(err, `ours is "near"`, `the peer's is "far"`)
			}
			w.must(near.Close())
		}
	})
}

func TestCopiesOfOneNodeDoNotEvictEachOther(t *testing.T) {
	simulate(t, func(w world) {
		copied := func(c *Config) { c.Key, c.Peers = ed25519.NewKeyFromSeed(make([]byte, 32)), []string{at(1)} }
		hub, first := w.start(1), w.start(2, copied)
		time.Sleep(time.Second)
		w.start(3, copied)
		time.Sleep(30 * time.Second)
		if log := hub.log.String(); strings.Count(log, "link down") != 1 || !strings.Contains(log, "two nodes share one identity") {
			w.Error("the hub did not keep one link and warn")
		}
		if !strings.Contains(first.log.String(), "another node shares this node's identity") {
			w.Error("the node that was refused did not warn")
		}
		w.wantError(first.Connect(w.within(patience), at(3)), "shares its identity")
	})
}

// rebinding is a socket behind a NAT that may change its mapping.
type rebinding struct {
	net.PacketConn
	next  net.PacketConn
	moved atomic.Bool
}

func (r *rebinding) ReadFrom(p []byte) (int, net.Addr, error) {
	if n, from, err := r.PacketConn.ReadFrom(p); !r.moved.Load() {
		return n, from, err
	}
	return r.next.ReadFrom(p)
}

func (r *rebinding) WriteTo(p []byte, to net.Addr) (int, error) {
	if r.moved.Load() {
		return r.next.WriteTo(p, to)
	}
	return r.PacketConn.WriteTo(p, to)
}

func (r *rebinding) SetReadDeadline(t time.Time) error {
	return errors.Join(r.PacketConn.SetReadDeadline(t), r.next.SetReadDeadline(t))
}

func (r *rebinding) Close() error { return errors.Join(r.PacketConn.Close(), r.next.Close()) }

func TestStatusFollowsAPeerToItsNewAddress(t *testing.T) {
	simulate(t, func(w world) {
		nat := &rebinding{next: w.wan.Listen(at(9))}
		line := w.line(nil, func(c *Config) { nat.PacketConn, c.PacketConn = c.PacketConn, nat })
		time.Sleep(time.Second)
		before := line[0].Status().Links[0]
		nat.moved.Store(true)
		w.must(nat.PacketConn.Close())
		w.submit(line[1], []byte("moved"))
		w.expect(line[0], []byte("moved"))
		time.Sleep(5 * time.Second)
		if after := line[0].Status().Links[0]; after.Addr.String() != at(9) || after.Since != before.Since {
			w.Errorf("the link was %+v, and is %+v", before, after)
		}
	})
}

func TestANodeIsDialledAtTheNameThatItAdvertises(t *testing.T) {
	simulate(t, func(w world) {
		discover := func(c *Config) { c.Discovery, c.Seeds = true, []string{at(1)} }
		w.start(1, func(c *Config) { c.Discovery = true })
		w.start(2, discover, func(c *Config) {
			c.Advertise = "public.test:7500"
			c.resolve = func(context.Context, string) ([]netip.Addr, error) {
				return []netip.Addr{netip.MustParseAddr("fd00::9"), netip.MustParseAddr("10.0.9.1")}, nil
			}
		})
		forwarded := w.wan.Listen("10.0.9.1:7500")
		defer forwarded.Close()
		time.Sleep(time.Second)
		newcomer := w.start(3, discover)
		w.must(forwarded.SetReadDeadline(time.Now().Add(patience)))
		_, from, err := forwarded.ReadFrom(make([]byte, 1500))
		if err != nil || from.String() != at(3) {
			w.Errorf("the advertised address heard from %v: %v", from, err)
		}
		if slices.ContainsFunc(newcomer.Status().Links, func(l Link) bool { return l.Outbound && l.Addr.String() == at(2) }) {
			w.Error("the node was dialled where its packets come from")
		}
	})
}
