package main

import (
	"context"
	"net"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/connmgr"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	libp2pquic "github.com/libp2p/go-libp2p/p2p/transport/quic"
	"github.com/libp2p/go-libp2p/p2p/transport/quicreuse"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
	"github.com/quic-go/quic-go"
	"go.uber.org/fx"
)

// newHost returns a libp2p host that speaks only QUIC or only TCP, on conn or
// else on loopback. All that could limit gossipsub, or cost it bytes or time, is off.
func newHost(conn net.PacketConn, overTCP bool) (host.Host, error) {
	options := []libp2p.Option{
		libp2p.ResourceManager(&network.NullResourceManager{}),
		libp2p.ConnectionManager(connmgr.NullConnMgr{}),
		libp2p.DisableRelay(), libp2p.DisableMetrics(), libp2p.Ping(false),
		libp2p.DisableIdentifyAddressDiscovery(),
	}
	if overTCP {
		return libp2p.New(append(options, tcpOptions(conn)...)...)
	}
	options = append(options, libp2p.Transport(libp2pquic.NewTransport))
	local := &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}
	if conn != nil {
		local = conn.LocalAddr().(*net.UDPAddr)
		options = append(options, libp2p.QUICReuse(newConnManager,
			quicreuse.OverrideListenUDP(func(string, *net.UDPAddr) (net.PacketConn, error) { return conn, nil }),
			quicreuse.OverrideSourceIPSelector(func() (quicreuse.SourceIPSelector, error) { return source(local.IP), nil }),
		))
	}
	listen, err := manet.FromNetAddr(local)
	if err != nil {
		return nil, err
	}
	return libp2p.New(append(options, libp2p.ListenAddrs(listen.Encapsulate(ma.StringCast("/quic-v1"))))...)
}

// newConnManager closes the manager with the host, which libp2p does only for its own.
func newConnManager(life fx.Lifecycle, reset quic.StatelessResetKey, token quic.TokenGeneratorKey, options ...quicreuse.Option) (*quicreuse.ConnManager, error) {
	manager, err := quicreuse.NewConnManager(reset, token, options...)
	if err == nil {
		life.Append(fx.Hook{OnStop: func(context.Context) error { return manager.Close() }})
	}
	return manager, err
}

// source makes a host dial from the socket on which it listens.
type source net.IP

func (s source) PreferredSourceIPForDestination(*net.UDPAddr) (net.IP, error) { return net.IP(s), nil }

// member is what a node has of its host, whatever carries its topic.
type member struct{ host host.Host }

func (n member) Address() string {
	return n.host.Network().ListenAddresses()[0].String() + "/p2p/" + n.host.ID().String()
}

func (n member) Connect(ctx context.Context, address string) error {
	info, err := peer.AddrInfoFromString(address)
	if err != nil {
		return err
	}
	return n.host.Connect(ctx, *info)
}
