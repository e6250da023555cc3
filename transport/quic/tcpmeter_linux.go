package quic

import (
	"fmt"
	"net"
	"sync"

	"golang.org/x/sys/unix"
)

// countsBytesSent reports whether this is Linux 4.19 or later. Earlier ones leave that count at zero.
var countsBytesSent = sync.OnceValue(func() bool {
	var name unix.Utsname
	if unix.Uname(&name) != nil {
		return false
	}
	var major, minor int
	_, _ = fmt.Sscanf(unix.ByteSliceToString(name.Release[:]), "%d.%d", &major, &minor) // A failure leaves zeros.
	return major > 4 || major == 4 && minor >= 19
})

func kernelCounts(conn net.Conn) (counts tcpCounts, known bool) {
	tcp, isTCP := conn.(*net.TCPConn)
	if !isTCP || !countsBytesSent() {
		return counts, false
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return counts, false
	}
	var info *unix.TCPInfo
	var infoErr error
	err = raw.Control(func(fd uintptr) { info, infoErr = unix.GetsockoptTCPInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_INFO) })
	if err != nil || infoErr != nil {
		return counts, false
	}
	counts = tcpCounts{packetsIn: info.Segs_in, packetsOut: info.Segs_out, bytesIn: info.Bytes_received, bytesOut: info.Bytes_sent}
	return counts, counts.packetsIn > 0 // An emulated kernel may count nothing, not even the handshake.
}
