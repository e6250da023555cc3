package main

import (
	"math/rand/v2"
	"testing"
	"time"
)

func TestTheLedgerFindsLossRepeatsAndInventions(t *testing.T) {
	l, random := &ledger{nodes: 3}, rand.New(rand.NewPCG(1, 1))
	tx, refused := l.generate(0, random), l.generate(0, random)
	l.accepted([][]byte{tx})
	l.delivered(1, 1, [][]byte{tx, tx, tx[:20], {1}, refused})
	l.delivered(1, 2, [][]byte{tx}) // After a restart, it is no duplicate.
	if got := l.tally(); got != (tally{accepted: 1, missing: 1, wrong: 2, duplicates: 1}) {
		t.Errorf("got %+v", got)
	}
}

func TestALeakIsNotFlat(t *testing.T) {
	for leak, want := range map[float64]bool{0: true, 0.05: false} {
		var samples []sample
		for second := range 1200 {
			samples = append(samples, sample{time.Duration(second) * time.Second, float64(min(second, 300))/3 + leak*float64(second)})
		}
		if summary, flat := judgeMemory(samples, 375*time.Second); flat != want {
			t.Errorf("a leak of %v MiB a second: flat is %v: %s", leak, flat, summary)
		}
	}
}
