package firewall

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"
)

// insideVariable is set for the copy of a test that runs in a namespace.
const insideVariable = "FIREWALL_TEST_IN_NAMESPACE"

// Namespace is a network of one test's own, which has only loopback.
type Namespace struct{ t *testing.T }

// Isolate runs a scenario in a new network namespace. Sockets are opened on any
// thread, so that takes a new process, which runs the calling test again. Without
// namespaces, iproute2 or nftables the test is skipped, or in CI fails.
func Isolate(t *testing.T, scenario func(Namespace)) {
	t.Helper()
	if os.Getenv(insideVariable) == "" {
		runAgain(t)
		return
	}
	interfaces, err := net.Interfaces()
	if err != nil {
		t.Fatal(err)
	}
	for _, i := range interfaces {
		if i.Flags&net.FlagUp != 0 {
			t.Fatalf("%s is up, so this is no new namespace: unset %s", i.Name, insideVariable)
		}
	}
	n := Namespace{t}
	n.Run("ip link set dev lo up mtu 1500 gso_max_segs 1") // Its packets are then those of a real link.
	scenario(n)
}

func runAgain(t *testing.T) {
	t.Helper()
	unable := t.Skipf
	if os.Getenv("CI") != "" {
		unable = t.Fatalf
	}
	for _, tool := range []string{"ip", "tc", "nft"} {
		if _, err := exec.LookPath(tool); err != nil {
			unable("install iproute2 and nftables: %v", err)
		}
	}
	only := "^" + strings.ReplaceAll(regexp.QuoteMeta(t.Name()), "/", "$/^") + "$"
	child := exec.CommandContext(t.Context(), os.Args[0], "-test.run", only, "-test.v", "-test.timeout", "5m")
	child.Env = append(os.Environ(), insideVariable+"=1")
	child.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNET,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
	}
	output, err := child.CombinedOutput()
	switch {
	case child.Process == nil:
		unable("cannot make a network namespace: %v", err)
	case err != nil || !strings.Contains(string(output), "--- PASS: "+t.Name()+" "):
		t.Fatalf("in its namespace: %v\n%s", err, output)
	}
	t.Logf("in its namespace:\n%s", output)
}

// Run runs commands whose words are parted by spaces, and returns what the last one printed.
func (n Namespace) Run(commands ...string) string {
	n.t.Helper()
	var output []byte
	for _, command := range commands {
		var err error
		words := strings.Fields(command)
		output, err = exec.Command(words[0], words[1:]...).CombinedOutput()
		if err != nil {
			n.t.Fatalf("%s: %v: %s", command, err, output)
		}
	}
	return string(output)
}

// Filter adds an nftables rule at a hook, such as "input" or "output".
func (n Namespace) Filter(hook, rule string) {
	n.t.Helper()
	n.Run("nft add table inet wall",
		"nft add chain inet wall "+hook+" { type filter hook "+hook+" priority 0 ; }",
		"nft add rule inet wall "+hook+" "+rule)
}

// Counted returns the bytes, from IP's header on, that have met the one rule with a counter.
func (n Namespace) Counted() uint64 {
	n.t.Helper()
	rules := n.Run("nft list ruleset")
	_, counter, _ := strings.Cut(rules, "counter ")
	var packets, bytes uint64
	if _, err := fmt.Sscanf(counter, "packets %d bytes %d", &packets, &bytes); err != nil {
		n.t.Fatalf("no counter in %s: %v", rules, err)
	}
	return bytes
}
