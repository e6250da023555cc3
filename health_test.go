package strokkur

import (
	"errors"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/node/actorsystem"
)

// jam returns a channel that blocks its readers until the test has ended.
func (w world) jam() <-chan struct{} {
	jam := make(chan struct{})
	w.Cleanup(func() { close(jam) })
	return jam
}

// closeWithin requires Close to return in time, and returns its error.
func (w world) closeWithin(limit time.Duration, n *Node) error {
	w.Helper()
	began := time.Now()
	err := n.Close()
	if took := time.Since(began); took > limit {
		w.Errorf("Close took %v", took)
	}
	return err
}

type jammedWriter <-chan struct{}

func (jam jammedWriter) Write(p []byte) (int, error) {
	<-jam
	return len(p), nil
}

func TestABlockedLoggerStopsNothing(t *testing.T) {
	simulate(t, func(w world) {
		c := w.config(1)
		c.Logger = hclog.New(&hclog.LoggerOptions{Output: jammedWriter(w.jam())})
		n, err := New(c)
		w.must(err)
		for range 5000 {
			w.must(n.Ban(ID{1}, time.Second, ""))
		}
		peer := w.start(2, peers(at(1)))
		w.submit(peer, []byte("through"))
		w.expect(member{sub: n.Subscribe()}, []byte("through"))
		if time.Sleep(time.Minute); n.Health() != nil || n.Status().LogLinesDropped < 5000-4096 {
			w.Errorf("health is %v, with %d lines dropped", n.Health(), n.Status().LogLinesDropped)
		}
		w.must(w.closeWithin(2*logPatience, n))
	})
}

// jammedProcess is an actor whose mailbox blocks the sender.
type jammedProcess struct {
	actor.Process
	jam <-chan struct{}
}

func (p jammedProcess) SendUserMessage(*actor.PID, any) { <-p.jam }

func TestABlockedMailboxStopsNothing(t *testing.T) {
	simulate(t, func(w world) {
		system := actorsystem.New(hclog.NewNullLogger())
		pid, _ := system.ProcessRegistry.Add(jammedProcess{jam: w.jam()}, "jammed")
		line := w.line(nil, func(c *Config) { c.ActorSystem, c.DeliverTo = system, pid }, nil)
		line[1].callbacks.Limit = 1000
		for round := range uint64(5) {
			txs := transactions(round, 1, 600)
			w.submit(line[0], txs...)
			w.expect(line[2], txs...)
		}
		// One is being sent, and one waits.
		if missed := line[1].Status().Missed; missed != 3 || line[1].Health() != nil {
			w.Errorf("%d are counted as missed, and health is %v", missed, line[1].Health())
		}
		w.must(w.closeWithin(closePatience+time.Second, line[1].Node))
	})
}

type jammedConn struct {
	net.PacketConn
	jammed atomic.Bool
	jam    <-chan struct{}
}

func (c *jammedConn) WriteTo(p []byte, to net.Addr) (int, error) {
	if c.jammed.Load() {
		<-c.jam
	}
	return c.PacketConn.WriteTo(p, to)
}

func TestABlockedSocketDoesNotHoldUpClose(t *testing.T) {
	simulate(t, func(w world) {
		w.start(2)
		c := w.config(1)
		conn := &jammedConn{PacketConn: c.PacketConn, jam: w.jam()}
		c.PacketConn = conn
		n, err := New(c)
		w.must(err)
		w.must(n.Connect(w.within(patience), at(2)))
		conn.jammed.Store(true)
		w.must(n.Submit(w.within(patience), []byte("stuck")))
		w.wantError(w.closeWithin(closeFlush+closePatience+time.Second, n), "the socket has not answered")
	})
}

func TestHealthNamesAnActorThatHasStoppedTurning(t *testing.T) {
	simulate(t, func(w world) {
		line := w.line(nil, nil)
		n, held := line[0], make(chan struct{})
		time.Sleep(time.Minute)
		w.must(n.Health())
		n.engine.Unban(ID{1}, func(error) { <-held })
		time.Sleep(stallLimit + time.Second)
		w.wantError(n.Health(), string(env.Supervisor), "for 11s")
		close(held)
		time.Sleep(time.Second)
		w.must(n.Health())
		if w.must(n.Close()); !errors.Is(n.Health(), ErrClosed) {
			w.Errorf("after Close, health is %v", n.Health())
		}
	})
}

func TestTheLogSaysOnceThatNoPeerHasASubmission(t *testing.T) {
	simulate(t, func(w world) {
		a, txs := w.start(1), transactions(1, 4, 100)
		wantWarnings := func(want int) {
			w.Helper()
			time.Sleep(time.Second)
			if got := strings.Count(a.log.String(), "has no link"); got != want {
				w.Errorf("the log has %d warnings, want %d", got, want)
			}
		}
		wantWarnings(0)
		w.submit(a, txs[0])
		w.submit(a, txs[1])
		wantWarnings(1)
		b := w.start(2, peers(at(1)))
		w.expect(b, txs[:2]...)
		w.submit(a, txs[2])
		wantWarnings(1)
		w.must(b.Close())
		wantWarnings(1)
		w.submit(a, txs[3])
		wantWarnings(2)
	})
}
