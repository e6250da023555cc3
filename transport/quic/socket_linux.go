package quic

import (
	"encoding/binary"
	"errors"
	"net"

	"golang.org/x/sys/unix"
)

// smallerBuffer returns the lesser of a socket's receive and send buffers.
func smallerBuffer(conn *net.UDPConn) (size int, known bool) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return 0, false
	}
	err = raw.Control(func(fd uintptr) {
		receive, receiveErr := unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUF)
		send, sendErr := unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_SNDBUF)
		size, known = min(receive, send), errors.Join(receiveErr, sendErr) == nil
	})
	return size, known && err == nil
}

// packetsIn says into how many packets the kernel cuts one write, given its
// control messages.
func packetsIn(size int, control []byte) int {
	for len(control) >= unix.SizeofCmsghdr {
		header, body, rest, err := unix.ParseOneSocketControlMessage(control)
		if err != nil {
			break
		}
		if header.Level == unix.IPPROTO_UDP && header.Type == unix.UDP_SEGMENT && len(body) >= 2 {
			segment := max(1, int(binary.NativeEndian.Uint16(body)))
			return (size + segment - 1) / segment
		}
		control = rest
	}
	return 1
}
