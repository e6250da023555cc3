//go:build !linux

package quic

import "net"

func kernelCounts(net.Conn) (counts tcpCounts, ok bool) { return counts, false }
