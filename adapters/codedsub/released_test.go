package codedsub

import (
	"bufio"
	"context"
	"flag"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
	"time"
)

var releasedModule = flag.String("released", "", "this module's directory in a release, as scripts/check-libp2p gives it")

// Two versions cannot be in one program, so these hosts are processes, in real time.
func TestReleasedHostsWorkBesideTodays(t *testing.T) {
	if *releasedModule == "" {
		t.Skip("scripts/check-libp2p runs this test")
	}
	released, today := buildNeighbour(t, *releasedModule), buildNeighbour(t, ".")
	// In this line each version dials, is dialled, and relays for the other.
	line := []string{released, today, released, today}
	// The messages outlast gossipsub's overlap with a new link.
	const messages, gap = 100, overlapTime / 50

	for _, s := range []system{bridged, unbridged} {
		t.Run(string(s), func(t *testing.T) {
			var outputs []*bufio.Scanner
			var want []string
			address := ""
			for i, program := range line {
				name, links := fmt.Sprint("host ", i), 2
				if i == 0 || i == len(line)-1 {
					links = 1
				}
				output := startNeighbour(t, program, "-name="+name, "-dial="+address, fmt.Sprint("-bridged=", s == bridged),
					fmt.Sprint("-links=", links), fmt.Sprint("-messages=", messages), fmt.Sprint("-gap=", gap))
				address = readLines(t, output, 1)[0]
				outputs = append(outputs, output)
				want = append(want, numbered(name, messages)...)
			}
			for i, output := range outputs {
				got := readLines(t, output, len(want))
				slices.Sort(got)
				if !slices.Equal(got, want) {
					t.Errorf("host %d was given %q", i, got)
				}
			}
		})
	}
}

func buildNeighbour(t *testing.T, module string) string {
	program := filepath.Join(t.TempDir(), "neighbour")
	source := must(filepath.Abs("testdata/neighbour/main.go"))
	output, err := exec.Command("go", "build", "-C", module, "-o", program, source).CombinedOutput()
	if err != nil {
		t.Fatalf("building in %s: %v\n%s", module, err, output)
	}
	return program
}

// startNeighbour returns the output of a process that lasts as long as the test, or a minute.
func startNeighbour(t *testing.T, program string, arguments ...string) *bufio.Scanner {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	command := exec.CommandContext(ctx, program, arguments...)
	command.Stderr = t.Output()
	must(command.StdinPipe())
	output := must(command.StdoutPipe())
	check(command.Start())
	t.Cleanup(func() {
		cancel()
		_ = command.Wait() // It has been killed.
	})
	return bufio.NewScanner(output)
}

func readLines(t *testing.T, output *bufio.Scanner, count int) (lines []string) {
	t.Helper()
	for len(lines) < count && output.Scan() {
		lines = append(lines, output.Text())
	}
	if len(lines) < count {
		t.Fatalf("a host ended after %d of %d lines: %q", len(lines), count, lines)
	}
	return lines
}
