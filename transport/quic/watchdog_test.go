package quic

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/lab/simwan"
)

func TestAnIdleLinkStaysUpCheaply(t *testing.T) {
	for _, addresses := range [][2]string{{"10.0.0.1:1", "10.0.0.2:1"}, {"[fd00::1]:1", "[fd00::2]:1"}} {
		simulate(t, func(t *testing.T, wan *simwan.Network) {
			a, b := open(t, 'a', Config{Conn: wan.Listen(addresses[0])}), open(t, 'b', Config{Conn: wan.Listen(addresses[1])})
			out, in := connect(t, a, b)
			time.Sleep(time.Second)
			receivedBefore, sentBefore := a.WireBytes()
			time.Sleep(10 * time.Minute)
			received, sent := a.WireBytes()
			perSecond := (received + sent - receivedBefore - sentBefore) / 600
			t.Logf("%s: %d bytes a second, both ways together", addresses[0], perSecond)
			if perSecond >= 100 {
				t.Error("that is not under 100")
			}
			wan.SetLoss(0.1)
			time.Sleep(10 * time.Minute)
			if len(out.closed)+len(in.closed)+len(out.datagrams)+len(in.datagrams) > 0 {
				t.Error("the link closed, or a probe reached its handler")
			}
		})
	}
}

func TestIdleLinksAreProbedTogether(t *testing.T) {
	simulate(t, func(t *testing.T, wan *simwan.Network) {
		wan.Delay = time.Millisecond
		hub := open(t, 'a', Config{Conn: wan.Listen("10.0.0.1:1")})
		for i := range byte(8) {
			spoke := open(t, 'b'+i, Config{Conn: wan.Listen(fmt.Sprintf("10.0.1.%d:1", i+1))})
			if i%2 == 0 {
				connect(t, hub, spoke)
			} else {
				connect(t, spoke, hub)
			}
			time.Sleep(230 * time.Millisecond)
		}
		time.Sleep(time.Until(time.Now().Add(10 * time.Second).Truncate(diallerPatience).Add(-50 * time.Millisecond)))
		stirred := 0
		for range 200 {
			receivedBefore, sentBefore := hub.WireBytes()
			time.Sleep(100 * time.Millisecond)
			if received, sent := hub.WireBytes(); received != receivedBefore || sent != sentBefore {
				stirred++
			}
		}
		if stirred != 10 {
			t.Errorf("packets crossed the hub's socket in %d tenths of 20 s, want one for each 2 s", stirred)
		}
	})
}

func TestARestartedPeerIsNoticed(t *testing.T) {
	for _, busy := range []bool{false, true} {
		for _, survivorDialled := range []bool{false, true} {
			for down := time.Duration(0); down < idleTimeout; down += 1700 * time.Millisecond {
				simulate(t, func(t *testing.T, wan *simwan.Network) {
					wan.Bandwidth = 1_000_000
					a, b := pair(t, wan)
					var survivor *side
					if survivorDialled {
						survivor, _ = connect(t, a, b)
					} else {
						_, survivor = connect(t, b, a)
					}
					if busy {
						go saturate(survivor.Link, survivor.drained, 1000)
					}
					time.Sleep(2100 * time.Millisecond)
					b.config.Conn.Close()
					time.Sleep(down)
					open(t, 'b', Config{Conn: wan.Listen("10.0.0.2:1")})
					back := time.Now()
					err := next(t, survivor.closed)
					if took := time.Since(back); took > 3600*time.Millisecond || (!errors.Is(err, errRestarted) && !errors.Is(err, errSilent)) {
						t.Errorf("busy %v, dialled %v, down for %v: %v after %v", busy, survivorDialled, down, err, took)
					}
				})
			}
		}
	}
}

// withLoad runs a scenario on an idle link and on a saturated one, with a
// short round trip and a long one.
func withLoad(t *testing.T, scenario func(t *testing.T, wan *simwan.Network, out, in *side)) {
	for _, busy := range []bool{false, true} {
		for _, delay := range []time.Duration{time.Millisecond, 100 * time.Millisecond} {
			t.Run(fmt.Sprintf("busy %v, delay %v", busy, delay), func(t *testing.T) {
				simulate(t, func(t *testing.T, wan *simwan.Network) {
					wan.Bandwidth, wan.Delay = 1_000_000, delay
					a, b := pair(t, wan)
					out, in := connect(t, a, b)
					if busy {
						go saturate(out.Link, out.drained, 1000)
						go saturate(in.Link, in.drained, 1000)
					}
					time.Sleep(time.Second)
					scenario(t, wan, out, in)
				})
			})
		}
	}
}

func TestASilentPeerIsGivenTheWholeTimeout(t *testing.T) {
	withLoad(t, func(t *testing.T, wan *simwan.Network, out, _ *side) {
		wan.SetLoss(1)
		died := time.Now()
		if err, took := next(t, out.closed), time.Since(died); !errors.Is(err, errSilent) || took < idleTimeout-time.Second || took > idleTimeout+2*time.Second {
			t.Errorf("%v after %v", err, took)
		}
	})
}

func TestALinkOutlastsAShorterSilence(t *testing.T) {
	withLoad(t, func(t *testing.T, wan *simwan.Network, out, in *side) {
		wan.SetLoss(1)
		time.Sleep(11 * time.Second)
		wan.SetLoss(0)
		time.Sleep(idleTimeout)
		out.SendMessage([]byte("again"))
		if next(t, in.messages); len(out.closed)+len(in.closed) > 0 {
			t.Error("the link closed")
		}
	})
}
