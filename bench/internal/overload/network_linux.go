package overload

import (
	"errors"
	"fmt"
	"net"
	"os/exec"
	"runtime"
	"strings"
	"syscall"
)

// queueBytes is 100 ms of an uplink, as in the simulator.
const queueBytes = uplink / 8 / 10

// sockets returns a socket for each node, in a network namespace of its own. A
// bridge in one more joins them, and tc limits what each sends. The namespaces
// have no names, so they end with release and the sockets, or with the process.
func sockets(count int) (conns []net.PacketConn, release func(), err error) {
	var hub int
	held := make(chan struct{})
	release = func() {
		for _, conn := range conns {
			_ = conn.Close() // Its node has usually done so.
		}
		close(held)
	}
	err = inNewNamespace(held, func() error {
		hub = syscall.Gettid()
		if err := run("ip link add name hub up type bridge"); err != nil {
			return err
		}
		for i := range count {
			conn, err := attach(i, hub)
			if err != nil {
				return err
			}
			conns = append(conns, conn)
			if err := run(fmt.Sprintf("ip link set dev port%d master hub up", i)); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		release()
	}
	return conns, release, err
}

// attach makes a node's namespace, with a cable to that of the hub's thread.
func attach(node, hub int) (conn net.PacketConn, err error) {
	address, done := fmt.Sprintf("10.0.0.%d", node+1), make(chan struct{})
	defer close(done)
	err = inNewNamespace(done, func() error {
		err := run(
			fmt.Sprintf("ip link add name uplink type veth peer name port%d netns %d", node, hub),
			fmt.Sprintf("ip address add %s/24 dev uplink", address),
			"ip link set dev uplink up",
			fmt.Sprintf("tc qdisc add dev uplink root tbf rate %dbit burst 3000 limit %d", uplink, queueBytes))
		if err == nil {
			conn, err = net.ListenPacket("udp4", address+":7470")
		}
		return err
	})
	return conn, err
}

// inNewNamespace runs work on a thread that has a new network namespace, which
// the commands that it starts inherit. The thread ends once held is closed.
func inNewNamespace(held <-chan struct{}, work func() error) error {
	result := make(chan error)
	go func() {
		runtime.LockOSThread() // It is never unlocked, so no other goroutine gets the namespace.
		if err := syscall.Unshare(syscall.CLONE_NEWNET); err != nil {
			result <- fmt.Errorf("make a network namespace: %w", err)
			return
		}
		result <- work()
		<-held
	}()
	return <-result
}

func run(commands ...string) error {
	for _, command := range commands {
		words := strings.Fields(command)
		if said, err := exec.Command(words[0], words[1:]...).CombinedOutput(); errors.Is(err, exec.ErrNotFound) {
			return fmt.Errorf("%w: install iproute2", err)
		} else if err != nil {
			return fmt.Errorf("%s: %w: %s", command, err, said)
		}
	}
	return nil
}
