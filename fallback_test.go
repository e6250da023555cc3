package strokkur

import (
	"crypto/ed25519"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/lab/firewall"
	"github.com/strokkur/strokkur/transport"
	"github.com/strokkur/strokkur/transport/quic"
)

// walled is a network on loopback in which every third node has UDP blocked.
type walled struct {
	world
	members []member
	walls   []*firewall.Socket
	// slowest is the longest that a blocked node took to get its first link.
	slowest time.Duration
}

// startWalled has each node dial the two before it.
func startWalled(t testing.TB, nodes int) *walled {
	n := &walled{world: loopback(t)}
	for i := range nodes {
		var options []option
		if i%3 == 2 {
			n.walls = append(n.walls, firewall.Listen(t))
			options = append(options, behind(n.walls[i/3]))
		}
		n.members = append(n.members, n.start(i, options...))
	}
	began := time.Now()
	for i, m := range n.members {
		for _, back := range []int{1, 2} {
			n.must(m.AddPeer(n.members[(i+nodes-back)%nodes].Addr().String()))
		}
	}
	n.eventually("every link was up", func() bool { return n.count("quic")+n.count("tcp") == 4*nodes })
	for _, m := range n.members {
		n.slowest = max(n.slowest, m.Status().Links[0].Since.Sub(began))
	}
	return n
}

func behind(wall *firewall.Socket) option {
	return func(c *Config) {
		c.Transport = func(maxMessage int) (transport.Transport, error) {
			_, key, _ := ed25519.GenerateKey(nil)
			return quic.New(quic.Config{Key: key, Conn: wall, TCP: true, MaxMessage: maxMessage})
		}
	}
}

// count is how many ends of links use a transport.
func (n *walled) count(transport string) (ends int) {
	for _, m := range n.members {
		ends += len(slices.DeleteFunc(m.Status().Links, func(l Link) bool { return l.Transport != transport }))
	}
	return ends
}

// broadcast has every node submit, and every other receive.
func (n *walled) broadcast(seed uint64, each int) {
	txs := transactions(seed, each*len(n.members), 500)
	for i, m := range n.members {
		n.submit(m, txs[i*each:][:each]...)
	}
	for i, m := range n.members {
		n.expect(m, slices.Concat(txs[:i*each], txs[(i+1)*each:])...)
	}
}

func TestNodesWithoutUDPLinkOverTCPUntilItReturns(t *testing.T) {
	n := startWalled(t, 6)
	for i := 2; i < len(n.members); i += 3 {
		for _, l := range n.members[i].Status().Links {
			if l.Transport != "tcp" || !slices.ContainsFunc(n.members, func(m member) bool { return m.Addr() == l.Addr }) {
				t.Errorf("a blocked node has the link %+v", l)
			}
		}
	}
	n.broadcast(1, 20)
	for _, wall := range n.walls {
		wall.Pass(firewall.All)
	}
	n.eventually("every link was on QUIC", func() bool { return n.count("quic") == 4*len(n.members) })
	n.broadcast(2, 20)
}

// longestStall is what docs/operations.md promises. A stall takes under 3 s on a quiet machine.
const longestStall = 5 * time.Second

// outage has one node submit ten transactions a second, before and after a
// fault. It checks that they all arrive, with no long stall, on a link that is
// then on TCP.
func (w world) outage(from, to member, fault func()) {
	const before, after = 10, 40
	txs := transactions(1, before+after, 2000)
	var submitter sync.WaitGroup
	defer submitter.Wait()
	submitter.Go(func() {
		for i, tx := range txs {
			if i == before {
				fault()
			}
			if err := from.Submit(w.Context(), tx); err != nil {
				w.Error(err)
			}
			time.Sleep(100 * time.Millisecond)
		}
	})
	var stall time.Duration
	for range txs {
		began := time.Now()
		_, err := to.sub.Next(w.within(patience))
		w.must(err)
		stall = max(stall, time.Since(began))
	}
	w.Logf("the longest stall was %.1f s", stall.Seconds())
	if stall > longestStall {
		w.Errorf("that is over %v", longestStall)
	}
	w.eventually("the link was on TCP", func() bool {
		links := to.Status().Links
		return len(links) == 1 && links[0].Transport == "tcp"
	})
}

// together runs subtests at once however few the processors, since they mostly wait.
func together[Case any](t *testing.T, cases map[string]Case, test func(*testing.T, Case)) {
	if testing.Short() {
		t.Skip("it runs in real time")
	}
	t.Parallel()
	var all sync.WaitGroup
	for name, c := range cases {
		all.Go(func() { t.Run(name, func(t *testing.T) { test(t, c) }) })
	}
	all.Wait()
}

func TestTrafficMovesToTCPWhenUDPFailsAfterTheHandshake(t *testing.T) {
	type wall struct {
		first, then     firewall.Rule // at the dialler
		accepterSubmits bool
	}
	onlyIn := func(_ []byte, inward bool) bool { return inward }
	onlyOut := func(_ []byte, inward bool) bool { return !inward }
	together(t, map[string]wall{
		"only handshakes pass":                      {first: firewall.AfterHandshake(0)},
		"25 packets pass after a handshake":         {first: firewall.AfterHandshake(25)},
		"UDP stops":                                 {first: firewall.All, then: firewall.None},
		"UDP stops as the accepter sends":           {first: firewall.All, then: firewall.None, accepterSubmits: true},
		"UDP stops coming in":                       {first: firewall.All, then: onlyOut},
		"UDP stops going out as the accepter sends": {first: firewall.All, then: onlyIn, accepterSubmits: true},
		"UDP stops going out":                       {first: firewall.All, then: onlyIn},
	}, func(t *testing.T, c wall) {
		w, socket := loopback(t), firewall.Listen(t)
		socket.Pass(c.first)
		to := w.start(1)
		from := w.start(2, behind(socket), peers(to.Addr().String()))
		if c.accepterSubmits {
			from, to = to, from
		}
		w.outage(from, to, func() {
			if c.then != nil {
				socket.Pass(c.then)
			}
		})
	})
}

// BenchmarkBlockedUDP fails unless everything arrives.
func BenchmarkBlockedUDP(b *testing.B) {
	for seed := uint64(1); seed <= 3; seed++ {
		b.Run(fmt.Sprint("seed", seed), func(b *testing.B) {
			n := startWalled(b, 51)
			n.broadcast(seed, 20)
			b.ReportMetric(n.slowest.Seconds(), "s/slowest-link")
			b.ReportMetric(0, "ns/op")
		})
	}
}
