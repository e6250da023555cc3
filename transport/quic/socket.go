package quic

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"

	"github.com/hashicorp/go-hclog"
)

const (
	// wantedBuffer is the size that quic-go asks for each socket buffer.
	wantedBuffer = 7 << 20
	// bufferWarningSwitch is the only way to keep quic-go's warning about small
	// buffers off the standard logger.
	bufferWarningSwitch = "QUIC_GO_DISABLE_RECEIVE_BUFFER_WARNING"
)

func bind(address string) (net.PacketConn, error) {
	network := "udp"
	if literal, err := netip.ParseAddrPort(address); err == nil && literal.Addr().Is4() {
		network = "udp4" // Otherwise 0.0.0.0 would mean IPv6 too.
	}
	conn, err := net.ListenPacket(network, address)
	if failed, ok := errors.AsType[*net.OpError](err); ok {
		err = failed.Err
	}
	if err != nil {
		return nil, fmt.Errorf("listen on UDP %s: %w", address, err)
	}
	return conn, nil
}

// addrPort never returns an IPv4 address in its IPv6 form.
func addrPort(addr net.Addr) netip.AddrPort {
	var parsed netip.AddrPort
	if udp, ok := addr.(*net.UDPAddr); ok {
		parsed = udp.AddrPort()
	} else if addr != nil {
		parsed, _ = netip.ParseAddrPort(addr.String()) // Any other kind is the zero address.
	}
	return netip.AddrPortFrom(parsed.Addr().Unmap(), parsed.Port())
}

// silenceBufferWarning touches the environment only where quic-go might warn.
func silenceBufferWarning(conn net.PacketConn) {
	udp, ok := conn.(*net.UDPConn)
	if !ok {
		return
	}
	_, _ = udp.SetReadBuffer(wantedBuffer), udp.SetWriteBuffer(wantedBuffer) // The sizes tell how it went.
	if size, _ := smallerBuffer(udp); size < wantedBuffer && os.Getenv(bufferWarningSwitch) == "" {
		_ = os.Setenv(bufferWarningSwitch, "true") // At worst, the warning is printed.
	}
}

func warnOfSmallBuffers(conn net.PacketConn, log hclog.Logger) {
	if udp, ok := conn.(*net.UDPConn); ok {
		if size, known := smallerBuffer(udp); known && size < wantedBuffer {
			log.Warn("UDP buffers are small, so bursts may lose packets: on Linux, raise net.core.rmem_max and net.core.wmem_max",
				"bytes", size, "wanted", wantedBuffer)
		}
	}
}
