package wan

import (
	"errors"
	"net"
	"os"
	"testing"
	"testing/synctest"
	"time"
)

func threeNodes() *Network {
	const ms = time.Millisecond
	return New([][]time.Duration{{0, 0, 50 * ms}, {0, 0, 10 * ms}, {0, 0, 0}}, 1)
}

func TestPacketsArriveAfterTheirPairsDelay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n, start := threeNodes(), time.Now()
		to := n.Socket(2)
		go func() {
			_, _ = n.Socket(0).WriteTo([]byte("far"), to.LocalAddr())
			time.Sleep(time.Millisecond)
			_, _ = n.Socket(1).WriteTo(make([]byte, mtu), to.LocalAddr())
			_, _ = n.Socket(1).WriteTo([]byte("near"), to.LocalAddr())
		}()
		buffer := make([]byte, mtu)
		for _, want := range []struct {
			text string
			from int
			at   time.Duration
		}{{"near", 1, 11 * time.Millisecond}, {"far", 0, 50 * time.Millisecond}} {
			size, from, err := to.ReadFrom(buffer)
			if err != nil || string(buffer[:size]) != want.text || from != n.Socket(want.from).LocalAddr() || time.Since(start) != want.at {
				t.Errorf("got %q from %v at %v, error %v; want %+v", buffer[:size], from, time.Since(start), err, want)
			}
		}
		if got := to.Received(); got != (Traffic{2, 7 + 2*Headers}) {
			t.Errorf("counted %+v", got)
		}
	})
}

func TestLossDeadlineAndClose(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := threeNodes()
		to := n.Socket(2)
		n.SetLoss(0.1)
		for range 10_000 {
			_, _ = n.Socket(0).WriteTo(nil, to.LocalAddr())
		}
		err := to.SetReadDeadline(time.Now().Add(time.Second))
		for err == nil {
			_, _, err = to.ReadFrom(nil)
		}
		if got := to.Received().Packets; !errors.Is(err, os.ErrDeadlineExceeded) || got < 8900 || got > 9100 {
			t.Errorf("%d packets, then %v", got, err)
		}
		_ = to.SetDeadline(time.Time{})
		time.AfterFunc(time.Second, func() { _ = to.Close() })
		if _, _, err := to.ReadFrom(nil); !errors.Is(err, net.ErrClosed) {
			t.Errorf("a read across Close gave %v", err)
		}
	})
}
