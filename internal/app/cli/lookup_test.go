package cli

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/strokkur/strokkur/internal/app/api"
)

func TestLookupPrintsALineForEachTransaction(t *testing.T) {
	node, at := startNode(t)
	peerAt := linkToChoosyPeer(t, node)
	execute(t.Context(), strings.NewReader("01\n"), "submit --wait"+at)
	const file = "name,raw\nsent,0x01\nnot sent,0x02\n"

	r := execute(t.Context(), strings.NewReader(file), "lookup"+peerAt)
	lines := slices.Collect(strings.Lines(r.stdout))
	if r.status != 0 || len(lines) != 2 ||
		!strings.HasPrefix(lines[0], api.Hash([]byte{1})+"  accepted  ") || !strings.Contains(lines[0], "from peer "+node.ID().String()[:12]) ||
		!strings.HasPrefix(lines[1], api.Hash([]byte{2})+"  unknown   ") {
		t.Errorf("got %+v", r)
	}

	type record struct {
		Hash, State string
		Confirmed   *bool
	}
	var records []record
	r = execute(t.Context(), strings.NewReader(file), "lookup --json"+at)
	for line := range strings.Lines(r.stdout) {
		var next record
		if err := json.Unmarshal([]byte(line), &next); err != nil {
			t.Fatalf("%q: %v", line, err)
		}
		records = append(records, next)
	}
	if len(records) != 2 || records[0].State != "accepted" || records[0].Confirmed == nil || !*records[0].Confirmed ||
		records[1] != (record{Hash: api.Hash([]byte{2}), State: "unknown"}) {
		t.Errorf("got %+v", r)
	}
}

func TestLookupStopsAtABadLine(t *testing.T) {
	_, at := startNode(t)
	r := execute(t.Context(), strings.NewReader("01\nzz\n03\n"), "lookup"+at)
	if r.fails(t, exitFailed, "standard input: line 2: bad hex"); strings.Count(r.stdout, "\n") != 1 {
		t.Errorf("printed %q", r.stdout)
	}
	execute(t.Context(), strings.NewReader(strings.Repeat("00", 65)), "lookup"+at).fails(t, exitFailed, "line 1", "the limit is 64")
	execute(t.Context(), strings.NewReader("\n"), "lookup"+at).fails(t, exitFailed, "no transactions")
	execute(t.Context(), nil, "lookup /no/such.hex"+at).fails(t, exitFailed, "no such file")
}
