//go:build linux

package chains

import (
	"math/rand/v2"
	"net"
	"net/netip"
	"testing"
)

// lossyLink returns an address at which one node can dial target. One datagram
// in a hundred is lost, each way.
func lossyLink(t *testing.T, target string) string {
	socket, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(netip.MustParseAddrPort(local(0))))
	check(t, err)
	far, seen, lost, ended := netip.MustParseAddrPort(target), 0, 0, make(chan struct{})
	go func() {
		defer close(ended)
		var near netip.AddrPort
		random, datagram, losing := rand.New(rand.NewPCG(uint64(far.Port()), 0)), make([]byte, 1<<16), 0
		for ; ; seen++ {
			size, from, err := socket.ReadFromUDPAddrPort(datagram)
			if err != nil {
				return
			}
			to := near
			if from != far {
				near, to = from, far
			}
			if seen%100 == 0 {
				losing = seen + random.IntN(100)
			}
			if seen == losing {
				lost++
			} else {
				_, _ = socket.WriteToUDPAddrPort(datagram[:size], to) // Either end may be down.
			}
		}
	}()
	t.Cleanup(func() {
		socket.Close()
		<-ended
		t.Logf("the link to %s lost %d of %d datagrams", target, lost, seen)
	})
	return socket.LocalAddr().String()
}
