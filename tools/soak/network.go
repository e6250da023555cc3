package main

import (
	"errors"
	"fmt"
	"net"
	"os/exec"
	"strings"
)

// Each node has a network namespace, joined to a bridge in ours.

func namespace(node int) string { return fmt.Sprintf("node%d", node) }
func address(node int) string   { return fmt.Sprintf("10.47.0.%d", 1+node) }

func makeNetwork(nodes int) error {
	interfaces, err := net.Interfaces()
	if err != nil {
		return err
	}
	for _, i := range interfaces {
		if i.Flags&net.FlagUp != 0 {
			return errors.New("this is not an empty network namespace: use scripts/soak")
		}
	}
	commands := []string{"link add hub type bridge", "address add 10.47.0.254/24 dev hub", "link set hub up"}
	for i := range nodes {
		name := namespace(i)
		commands = append(commands,
			"netns add "+name,
			fmt.Sprintf("link add %s type veth peer name eth0 netns %[1]s", name),
			fmt.Sprintf("link set %s master hub up", name),
			fmt.Sprintf("-netns %s address add %s/24 dev eth0", name, address(i)),
			fmt.Sprintf("-netns %s link set eth0 up", name))
	}
	return ip(commands...)
}

// partition cuts some nodes off from the others, though not from us. Packets
// go to a hardware address that nobody has, so the sender sees no error.
func partition(nodes int, inside func(node int) bool) (heal func() error, err error) {
	var cuts, heals []string
	for from := range nodes {
		for to := range nodes {
			if inside(from) != inside(to) {
				cuts = append(cuts, fmt.Sprintf("-netns %s neighbour replace %s dev eth0 lladdr 02:00:00:00:00:01", namespace(from), address(to)))
				heals = append(heals, fmt.Sprintf("-netns %s neighbour delete %s dev eth0", namespace(from), address(to)))
			}
		}
	}
	return func() error { return ip(heals...) }, ip(cuts...)
}

func ip(commands ...string) error {
	for _, command := range commands {
		if out, err := exec.Command("ip", strings.Fields(command)...).CombinedOutput(); err != nil {
			return fmt.Errorf("ip %s: %w: %s", command, err, out)
		}
	}
	return nil
}
