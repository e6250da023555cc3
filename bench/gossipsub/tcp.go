package main

import (
	"context"
	"net"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/transport"
	"github.com/libp2p/go-libp2p/p2p/security/noise"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/strokkur/strokkur/bench/internal/wan"
)

// tcpOptions give a host TCP with Noise and yamux, on the simulated network if
// conn is one of its sockets, and otherwise on loopback.
func tcpOptions(conn net.PacketConn) []libp2p.Option {
	security := libp2p.Security(noise.ID, noise.New)
	socket, simulated := conn.(*wan.Socket)
	if !simulated {
		return []libp2p.Option{security, libp2p.Transport(tcp.NewTCPTransport), libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0")}
	}
	listen, _ := manet.FromNetAddr(socket.Listener().Addr()) // Any TCP address has that form.
	return []libp2p.Option{
		security, libp2p.ListenAddrs(listen),
		libp2p.Transport(func(upgrader transport.Upgrader) *simulatedTCP { return &simulatedTCP{socket, upgrader} }),
	}
}

// simulatedTCP is a libp2p transport on the streams of the simulated network.
type simulatedTCP struct {
	socket   *wan.Socket
	upgrader transport.Upgrader
}

func (t *simulatedTCP) Dial(ctx context.Context, address ma.Multiaddr, id peer.ID) (transport.CapableConn, error) {
	to, err := manet.ToNetAddr(address)
	if err != nil {
		return nil, err
	}
	raw, err := t.socket.Dial(to.(*net.TCPAddr))
	if err != nil {
		return nil, err
	}
	conn, err := manet.WrapNetConn(raw)
	if err != nil {
		return nil, err
	}
	return t.upgrader.Upgrade(ctx, t, conn, network.DirOutbound, id, &network.NullScope{})
}

func (t *simulatedTCP) Listen(ma.Multiaddr) (transport.Listener, error) {
	listener, err := manet.WrapNetListener(t.socket.Listener())
	if err != nil {
		return nil, err
	}
	return t.upgrader.UpgradeGatedMaListener(t, t.upgrader.GateMaListener(listener)), nil
}

func (*simulatedTCP) CanDial(address ma.Multiaddr) bool {
	_, err := address.ValueForProtocol(ma.P_TCP)
	return err == nil
}

func (*simulatedTCP) Protocols() []int { return []int{ma.P_TCP} }
func (*simulatedTCP) Proxy() bool      { return false }
