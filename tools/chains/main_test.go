//go:build linux

package chains

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"net"
	"os"
	"strconv"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

const (
	nodes = 4
	// patience bounds each wait.
	patience = 2 * time.Minute
	// After pastRetention, nodes with the shortRetention have forgotten all that they do not keep.
	shortRetention, pastRetention = 5 * time.Second, 11 * time.Second
)

var programs = flag.String("programs", "", "directory of the built programs")

func TestMain(m *testing.M) {
	flag.Parse()
	if err := isolate(); err != nil {
		fmt.Fprintln(os.Stderr, "chains:", err)
		os.Exit(2)
	}
	os.Exit(m.Run())
}

// isolate makes sure that no chain node can reach the outside, and that every
// port is free. Then it brings up loopback.
func isolate() error {
	interfaces, err := net.Interfaces()
	if err != nil {
		return err
	}
	for _, i := range interfaces {
		if i.Flags&net.FlagUp != 0 {
			return errors.New("this is not an empty network namespace: use scripts/test-chains")
		}
	}
	socket, socketErr := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM, 0)
	request, err := unix.NewIfreq("lo")
	if err := cmp.Or(socketErr, err); err != nil {
		return err
	}
	defer unix.Close(socket)
	request.SetUint16(unix.IFF_UP)
	return unix.IoctlIfreq(socket, unix.SIOCSIFFLAGS, request)
}

func local(port int) string { return "127.0.0.1:" + strconv.Itoa(port) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// await calls try until it returns nil.
func await(t *testing.T, try func() error) {
	t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(50 * time.Millisecond) {
		if err := try(); err == nil {
			return
		} else if time.Now().After(deadline) {
			t.Fatalf("after %v: %v", patience, err)
		}
	}
}

// step runs one part of a test, which ends if that part fails.
func step(t *testing.T, name string, part func(t *testing.T)) {
	if !t.Run(name, part) {
		t.FailNow()
	}
}
