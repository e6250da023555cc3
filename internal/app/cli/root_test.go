package cli

import (
	"bytes"
	"context"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

type result struct {
	status         int
	stdout, stderr string
}

func execute(ctx context.Context, stdin io.Reader, line string) result {
	var stdout, stderr bytes.Buffer
	root := Root()
	root.SetIn(stdin)
	root.SetOut(&stdout)
	root.SetErr(&stderr)
	return result{Execute(ctx, root, strings.Fields(line)), stdout.String(), stderr.String()}
}

// fails checks for the status, and for one line that holds each of wants.
func (r result) fails(t *testing.T, status int, wants ...string) {
	t.Helper()
	for _, want := range wants {
		if r.status != status || strings.Count(r.stderr, "\n") != 1 || !strings.Contains(r.stderr, want) {
			t.Errorf("got %d %q, want %d %q", r.status, r.stderr, status, want)
		}
	}
}

func TestWrongUsageIsOneLineAndStatusTwo(t *testing.T) {
	t.Setenv("STROKKUR_LISTEN", "127.0.0.1:0")
	t.Setenv("STROKKUR_API", "127.0.0.1:0")
	t.Setenv("STROKKUR_DATA_DIR", t.TempDir())
	for line, want := range map[string]string{
		"stauts --json":                    `unknown command "stauts": did you mean status?`,
		"peer frobnicate":                  "see strokkur peer --help",
		"completion bsah":                  "did you mean bash?",
		"run --lisen :1":                   "did you mean --listen?",
		"demo -nodes 3":                    "did you mean --nodes?",
		"run --peer":                       "needs an argument",
		"run --peer nowhere":               "[ID@]HOST:PORT",
		"run --listen 7470":                "HOST:PORT",
		"run --api :0":                     "needs a token",
		"run --profile fast":               "use default or paper",
		"run --config /no/such.toml":       "no such file",
		"run extra":                        `unexpected argument "extra"`,
		"peer add":                         "an argument is missing",
		"status --api localhost":           "HOST:PORT",
		"status --api localhost:99999":     "0 to 65535",
		"watch --timeout 5":                `--timeout: "5" is not a duration`,
		"watch --count -1":                 "must not be negative",
		"watch --from yesterday":           `--from: cursor "yesterday"`,
		"identity --data-dir=":             "no data directory",
		"run --advertise 7470":             "HOST:PORT",
		"run --validator 7472":             "HOST:PORT for gRPC",
		"submit a b":                       "strokkur submit [FILE]",
		"submit --format xml":              "is not one of lines, wrapped, csv, json",
		"demo --nodes 1":                   "from 2 to 256",
		"demo --keep-running --api :0":     "must be on loopback",
		"demo --tps NaN":                   "--tps is NaN",
		"demo --size 2":                    "from 8 to 1048576",
		"demo --profile fast":              "use default or paper",
		"demo --transactions f --size 100": "for generated transactions",
	} {
		t.Run(line, func(t *testing.T) {
			r := execute(t.Context(), nil, line)
			if r.fails(t, exitUsage, want); r.stdout != "" {
				t.Errorf("printed %q", r.stdout)
			}
		})
	}
}

func TestAFailureIsOneLineAndStatusOne(t *testing.T) {
	web := httptest.NewServer(http.NotFoundHandler())
	defer web.Close()
	taken := web.Listener.Addr().String()
	udp, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer udp.Close()
	run := "run --data-dir " + t.TempDir()
	for line, want := range map[string]string{
		run + " --listen 127.0.0.1:0 --api " + taken:                    "cannot serve the API on " + taken,
		run + " --api 127.0.0.1:0 --listen " + udp.LocalAddr().String(): udp.LocalAddr().String(),
		"status --api " + taken:                                         "does not answer as a node's API",
		"submit /no/such.hex --api " + taken:                            "no such file",
		"demo --transactions /no/such.hex":                              "no such file",
	} {
		execute(t.Context(), nil, line).fails(t, exitFailed, want)
	}
	web.Close()
	for _, command := range []string{"status", "watch", "submit", "lookup", "bans", "peer add localhost:1"} {
		execute(t.Context(), nil, command+" --api "+taken).fails(t, exitFailed, "cannot reach the API at "+taken)
	}
}

func TestCommandsThatOnlyPrint(t *testing.T) {
	for line, want := range map[string]string{
		"--help": "Use a running node:", "help peer": "remove", "run --help": "--peer [ID@]HOST:PORT", "version": "strokkur ", "--version": "strokkur ",
		"config": `# api = "127.0.0.1:7471"`, "completion bash": "__start_strokkur", "__complete run --profile p": "paper",
	} {
		if r := execute(t.Context(), nil, line); r.status != 0 || !strings.Contains(r.stdout, want) {
			t.Errorf("%s: got %d %.200q %q", line, r.status, r.stdout, r.stderr)
		}
	}
}

func TestTextCannotSteerATerminal(t *testing.T) {
	if got := printable("é\x1b[2J\n\t\u009b\u202e\xff"); got != `é\x1b[2J\n\t\u009b\u202e`+"\ufffd" {
		t.Errorf("got %q", got)
	}
}
