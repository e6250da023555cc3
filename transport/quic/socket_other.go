//go:build !linux

package quic

import "net"

func smallerBuffer(*net.UDPConn) (size int, known bool) { return 0, false }

// packetsIn is one, since only Linux cuts a write into several packets.
func packetsIn(int, []byte) int { return 1 }
