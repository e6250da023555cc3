package strokkur

import (
	"context"
	"errors"
	"net/netip"
	"sync/atomic"
	"testing"
	"time"
)

// steady checks that a node keeps the same one link for ten minutes.
func (w world) steady(m member) {
	w.Helper()
	before := m.Status().Links
	time.Sleep(10 * time.Minute)
	if after := m.Status().Links; len(before) != 1 || len(after) != 1 || !after[0].Since.Equal(before[0].Since) {
		w.Fatalf("the links were %+v, and are %+v", before, after)
	}
}

func (w world) exchange(a, b member, seed uint64) {
	w.Helper()
	txs := transactions(seed, 2, 300)
	w.submit(a, txs[0])
	w.submit(b, txs[1])
	w.expect(b, txs[0])
	w.expect(a, txs[1])
}

func TestTwoNodesThatDialEachOtherKeepOneLink(t *testing.T) {
	for skew := time.Duration(0); skew < 100*time.Millisecond; skew += 15 * time.Millisecond {
		simulate(t, func(w world) {
			a, b := w.start(1), w.start(2)
			connected := make(chan error)
			go func() { connected <- a.Connect(context.Background(), at(2)) }()
			time.Sleep(skew)
			w.must(errors.Join(b.Connect(w.within(patience), at(1)), <-connected))
			w.exchange(a, b, 1)
			time.Sleep(5 * time.Second)
			before := a.Status().WireBytesSent
			w.steady(a)
			// Redialling in the background would show as handshakes.
			if sent := a.Status().WireBytesSent - before; sent > 600*50 || len(b.Status().Links) != 1 {
				w.Errorf("skew %v: %d bytes were sent while idle; b has %d links", skew, sent, len(b.Status().Links))
			}
		})
	}
}

func TestANodeThatDialsItselfGivesUp(t *testing.T) {
	simulate(t, func(w world) {
		a := w.start(1)
		w.wantError(a.Connect(w.within(patience), at(1)), "itself")
		time.Sleep(5 * time.Second)
		before := a.Status().WireBytesSent
		time.Sleep(time.Minute)
		if s := a.Status(); len(s.Links) > 0 || s.WireBytesSent != before {
			w.Errorf("it has %d links, and sent %d more bytes", len(s.Links), s.WireBytesSent-before)
		}
	})
}

func TestAKilledNodeWorksBothWaysWithinFiveSeconds(t *testing.T) {
	for name, c := range map[string]struct{ survivor, victim []string }{
		"the survivor dials": {survivor: []string{at(2)}},
		"the victim dials":   {victim: []string{at(1)}},
		"both dial":          {[]string{at(2)}, []string{at(1)}},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			for _, down := range []time.Duration{0, 700 * time.Millisecond, 3 * time.Second, 8 * time.Second, 13 * time.Second} {
				simulate(t, func(w world) {
					a, b := w.start(1, peers(c.survivor...)), w.start(2, peers(c.victim...), dataDir(dir))
					w.eventually("they link", func() bool { return len(a.Status().Links) == 1 })
					time.Sleep(4*time.Second + down/3)
					w.crash(b)
					time.Sleep(down)
					again, back := w.start(2, peers(c.victim...), dataDir(dir)), time.Now()
					w.exchange(a, again, uint64(down))
					if took := time.Since(back); took > 5*time.Second || again.ID() != b.ID() {
						w.Errorf("down for %v: it took %v; %v became %v", down, took, b.ID(), again.ID())
					}
				})
			}
		})
	}
}

func TestAPeerThatIsDownForAnHourIsRedialled(t *testing.T) {
	simulate(t, func(w world) {
		line := w.line(nil, nil)
		w.crash(line[0])
		time.Sleep(time.Hour)
		if down := line[1].Status().Down; len(down) != 1 || down[0].Target != at(1) || down[0].LastError == "" {
			w.Errorf("status shows %+v", down)
		}
		w.exchange(line[1], w.start(1), 1)
	})
}

func TestANameIsResolvedAfreshAtEachDial(t *testing.T) {
	simulate(t, func(w world) {
		var current atomic.Int32
		current.Store(2)
		a := w.start(1, func(c *Config) {
			c.resolve = func(context.Context, string) ([]netip.Addr, error) {
				return []netip.Addr{netip.MustParseAddrPort(at(int(current.Load()))).Addr()}, nil
			}
		})
		first, second := w.start(2), w.start(3)
		w.must(a.Connect(w.within(patience), "peer.test:7000"))
		w.crash(first)
		time.Sleep(time.Minute)
		current.Store(3)
		w.exchange(a, second, 1)
	})
}

func TestAMismatchNamesBothValues(t *testing.T) {
	for name, c := range map[string]struct {
		change option
		values []string
	}{
		"network":       {func(c *Config) { c.Network = "testnet" }, []string{"network", `"strokkur"`, `"testnet"`}},
		"fragment size": {func(c *Config) { c.FragmentSize = 199 }, []string{"fragment size", "230", "199"}},
		"profile":       {func(c *Config) { c.Profile = "paper" }, []string{"profile", "default", "paper"}},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(w world) {
				a, b := w.start(1), w.start(2, c.change)
				w.wantError(a.Connect(w.within(patience), at(2)), c.values...)
				time.Sleep(time.Minute)
				if s := b.Status(); len(s.Links)+len(s.Standings) > 0 {
					w.Errorf("the other node has %+v", s)
				}
			})
		})
	}
}

func TestConnectSaysWhyItFailed(t *testing.T) {
	simulate(t, func(w world) {
		a, b := w.start(1), w.start(2)
		w.start(3, func(c *Config) { c.Allow = []ID{b.ID()} })
		w.wantError(a.Connect(w.within(patience), "nonsense"), "[ID@]HOST:PORT")
		w.wantError(a.Connect(w.within(patience), at(9)), at(9), "no answer")
		w.wantError(a.Connect(w.within(time.Second), at(8)), "deadline exceeded")
		w.wantError(a.Connect(w.within(patience), ID{1}.String()+"@"+at(2)), ID{1}.String(), b.ID().String())
		w.wantError(a.Connect(w.within(patience), at(3)), "allow-list")
		w.must(b.Connect(w.within(patience), at(3)))
	})
}

func TestAddPeerDoesNotWaitButSaysWhenThereIsNoRoom(t *testing.T) {
	simulate(t, func(w world) {
		a, began := w.start(1, func(c *Config) { c.MaxLinks = 1 }), time.Now()
		w.must(a.AddPeer(at(2)))
		if err := a.AddPeer(at(3)); !errors.Is(err, ErrNoRoom) || time.Since(began) > 0 || len(a.Status().Down) != 1 {
			w.Errorf("got %v after %v, with %v down", err, time.Since(began), a.Status().Down)
		}
	})
}

func TestRemovePeer(t *testing.T) {
	simulate(t, func(w world) {
		line := w.line(nil, nil)
		w.must(line[1].RemovePeer(line[0].ID().String()))
		time.Sleep(time.Minute)
		if err := line[1].RemovePeer(at(1)); !errors.Is(err, ErrUnknownPeer) || len(line[0].Status().Links) > 0 {
			w.Errorf("got %v, with links %v", err, line[0].Status().Links)
		}
	})
}

func TestNodesFindEachOtherFromASeed(t *testing.T) {
	simulate(t, func(w world) {
		members := []member{w.start(1, func(c *Config) { c.Discovery, c.Degree = true, 3 })}
		for number := 2; number <= 6; number++ {
			members = append(members, w.start(number, func(c *Config) { c.Discovery, c.Degree, c.Seeds = true, 3, []string{at(1)} }))
		}
		time.Sleep(time.Minute)
		w.crash(members[0])
		w.submit(members[1], []byte("no seed needed"))
		for _, m := range members[2:] {
			w.expect(m, []byte("no seed needed"))
		}
	})
}
