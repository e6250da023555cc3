package stream

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/strokkur/strokkur/transport"
)

const delay = 20 * time.Millisecond

func TestMessagesArriveWholeAndDatagramsPassThem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := pipe(delay, 1e6)
		a, b := start(t, near), start(t, far)
		messages := [][]byte{bytes.Repeat([]byte("long"), testMaxMessage/4), {}, make([]byte, partSize), make([]byte, partSize+1)}
		for _, message := range messages {
			a.SendMessage(message)
		}
		time.Sleep(delay)
		a.SendDatagram([]byte("quick"))
		if got := <-b.datagrams; string(got) != "quick" || len(b.messages) > 0 {
			t.Errorf("got datagram %q, after %d messages", got, len(b.messages))
		}
		for i, want := range messages {
			if got := <-b.messages; !bytes.Equal(got, want) {
				t.Errorf("message %d has %d bytes, not its %d", i, len(got), len(want))
			}
		}
	})
}

func TestFullLinkFillsItsPathAndKeepsItsQueueShort(t *testing.T) {
	for _, path := range []struct {
		delay time.Duration
		rate  float64
	}{{delay, 250e3}, {delay, 5e6}, {100 * time.Millisecond, 2e6}, {time.Millisecond, 1e6}} {
		t.Run(fmt.Sprint(path), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				near, far := pipe(path.delay, path.rate)
				a, b := start(t, near), start(t, far)
				settling := a.saturate(5 * time.Second)
				sent := a.saturate(10 * time.Second)
				if share := float64(sent) / 10 / path.rate; share < 0.9 {
					t.Errorf("the link used %.2f of its path", share)
				}
				if most := 3*path.delay + 2*leastSlack; a.RoundTrip() > most {
					t.Errorf("the round trip is %v, over %v", a.RoundTrip(), most)
				}
				if ratio := a.Capacity() / path.rate; ratio < 0.7 || ratio > 1.4 {
					t.Errorf("the capacity is %.2f of the path's", ratio)
				}
				if time.Sleep(time.Second); b.datagramBytes.Load() != settling+sent {
					t.Errorf("%d of %d bytes arrived", b.datagramBytes.Load(), settling+sent)
				}
			})
		})
	}
}

func TestLinkRecoversWhenItsPathGrowsLonger(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const rate = 1e6
		near, far := pipe(time.Millisecond, rate)
		a := start(t, near)
		start(t, far)
		a.saturate(time.Second)
		near.out.delay.Store(int64(200 * time.Millisecond))
		a.saturate(10 * time.Second)
		if share := float64(a.saturate(5*time.Second)) / 5 / rate; share < 0.9 {
			t.Errorf("the link used %.2f of its path", share)
		}
	})
}

// The link sends far less than its window, as one of many on a thin uplink does.
func TestASlowLinksRoundTripFollowsAQueue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := pipe(delay, 1e6)
		a := start(t, near)
		start(t, far)
		for _, queue := range []time.Duration{0, 100 * time.Millisecond, 0, 40 * time.Millisecond, 0} {
			near.out.delay.Store(int64(delay + queue))
			for range 16 { // 20 kB/s, for 0.8 s
				a.SendDatagram(make([]byte, 1000))
				time.Sleep(50 * time.Millisecond)
			}
			if got := a.RoundTrip() - 2*delay; (got - queue).Abs() > 10*time.Millisecond {
				t.Errorf("a queue of %v shows as %v", queue, got)
			}
		}
	})
}

func TestOneLateEchoIsNoQueue(t *testing.T) {
	const trip, late = 10 * time.Millisecond, 45 * time.Millisecond
	w, now := newWindow(), time.Now()
	echoAfter := func(d time.Duration) {
		now = now.Add(freshInterval)
		w.mark(now)
		w.echoed(now.Add(d))
	}
	echoAfter(trip)
	echoAfter(late)
	if w.smoothed != trip {
		t.Errorf("after one late echo, the round trip is %v", w.smoothed)
	}
	echoAfter(late)
	if w.smoothed <= trip {
		t.Errorf("after two, it is still %v", w.smoothed)
	}
}

func TestPeerHearsWhyALinkWasClosed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := pipe(delay, 1e6)
		b := start(t, far)
		run(t, near).Close("no room\n") // It was never started.
		if err := <-b.closed; err.Error() != `peer closed the link: "no room\n"` {
			t.Errorf("got %v", err)
		}
	})
}

func TestIdleLinkLastsAndSilentOneEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := pipe(delay, 1e6)
		a := start(t, near)
		start(t, far)
		if time.Sleep(time.Hour); len(a.closed) > 0 || a.RoundTrip().Round(time.Millisecond) != 2*delay {
			t.Fatalf("closed %d times, with a round trip of %v", len(a.closed), a.RoundTrip())
		}
		far.out.delay.Store(int64(time.Hour))
		began := time.Now()
		if err := <-a.closed; !errors.Is(err, errSilent) || time.Since(began) > idleTimeout+keepAlive+linger {
			t.Errorf("got %v after %v", err, time.Since(began))
		}
	})
}

func TestPeerThatDoesNotReadFillsOnlyTheBounds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, _ := pipe(delay, 1e9)
		a, taken := start(t, near), 0
		for ; a.SendMessage(make([]byte, testMaxMessage)); taken++ {
			synctest.Wait()
		}
		a.SendDatagram([]byte("waits"))
		if taken != queuedMessages || !a.Congested() {
			t.Errorf("%d messages were taken, and congested is %v", taken, a.Congested())
		}
	})
}

func TestBadFramesEndTheLink(t *testing.T) {
	part := appendFrame(nil, kindPart, make([]byte, maxPayload))
	for want, input := range map[string][]byte{
		"over the limit of 1100":    appendFrame(nil, kindDatagram, make([]byte, transport.MaxDatagram+1)),
		"over the limit of 1048576": bytes.Repeat(part, testMaxMessage/maxPayload+1),
		errStrayEcho.Error():        bytes.Repeat(appendFrame(nil, kindEcho, nil), 2),
		"closed the link: `known`":  appendFrame(appendFrame(nil, kindClose+1, []byte("unknown")), kindClose, []byte("known")),
	} {
		synctest.Test(t, func(t *testing.T) {
			near, far := pipe(delay, 1e9)
			a := start(t, near)
			_, _ = far.Write(input) // The link may hang up before it has read it all.
			if err := <-a.closed; !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want %q", err, want)
			}
		})
	}
}

type recording struct {
	io.Reader
	io.Writer
}

func (recording) Close() error { return nil }

func FuzzFrames(f *testing.F) {
	for k := range kindClose + 2 {
		f.Add(appendFrame(appendFrame(nil, k, []byte("payload")), kindLastPart, nil))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		input = input[:min(len(input), 8<<10)] // The recorder holds that many messages.
		s := start(t, recording{bytes.NewReader(input), io.Discard})
		if err := <-s.closed; err == nil || s.datagramBytes.Load() > int64(len(input)) {
			t.Errorf("closed with %v, after %d bytes of datagrams", err, s.datagramBytes.Load())
		}
	})
}
