//go:build !linux

package overload

import (
	"errors"
	"net"
)

func sockets(int) ([]net.PacketConn, func(), error) {
	return nil, nil, errors.New("network namespaces need Linux")
}
