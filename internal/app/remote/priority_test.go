package remote

import (
	"bufio"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur"
	validation "github.com/strokkur/strokkur/internal/delivery/host"
)

func TestThePythonHostRanksByFee(t *testing.T) {
	python, err := exec.LookPath("python3")
	if err != nil {
		t.Skip("no python3 on PATH")
	}
	command := exec.CommandContext(t.Context(), python, "../../../examples/python/host.py", "--port", "0")
	log, err := command.StderrPipe()
	if err == nil {
		err = command.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = command.Wait() }) // The end of the test kills it.
	greeting, _ := bufio.NewReader(log).ReadString('\n')
	v, err := New(strings.TrimSpace(strings.TrimPrefix(greeting, "listening on ")), time.Minute, hclog.NewNullLogger())
	if err != nil {
		t.Fatalf("%v, after %q", err, greeting)
	}
	go v.run(t.Context(), func() {})
	for _, c := range []struct {
		tx       string
		local    bool
		verdict  strokkur.Verdict
		priority uint64
	}{
		{"alice 0 hello", false, strokkur.Accept, 0},
		{"alice 1 fee=40 hello", false, strokkur.Accept, 2000},
		{"alice 2 fee=60 hello", true, strokkur.Accept, 3000},
		{"alice 9 fee=80 hello", false, strokkur.Later, 4000},
	} {
		var call validation.Call
		if got := v.Validate(call.Context(t.Context()), []byte(c.tx), strokkur.Origin{Local: c.local}); got != c.verdict || call.Priority() != c.priority {
			t.Errorf("%+v: got verdict %d and priority %d", c, got, call.Priority())
		}
	}
}
