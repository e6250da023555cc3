package env

import (
	"testing"
	"time"
)

func TestTheLagRisesAtOnceAndFadesWhenMessagesNoLongerWait(t *testing.T) {
	var e Env
	var l Lag
	now := time.Hour
	after := func(delay time.Duration) time.Duration {
		for range fewestMessages {
			e.Delays[0].Add(delay)
		}
		now += lagInterval
		return l.At(&e, now)
	}
	if lag := after(calmDelay); lag != 0 {
		t.Fatalf("a calm node's lag is %v", lag)
	}
	if lag := after(calmDelay + 10*time.Millisecond); lag != 10*time.Millisecond {
		t.Fatalf("a starved node's lag is %v", lag)
	}
	if lag := after(time.Hour); lag != longestLag {
		t.Fatalf("after a sleep, the lag is %v", lag)
	}
	for range 5 * time.Second / lagInterval {
		after(0)
	}
	if lag := after(0); lag != 0 {
		t.Fatalf("5 s later, the lag is %v", lag)
	}
}

func TestOneSlowMessageOnAQuietNodeIsNoLag(t *testing.T) {
	var e Env
	var l Lag
	e.Delays[0].Add(20 * time.Millisecond)
	if lag := l.At(&e, time.Hour); lag != 0 {
		t.Fatalf("the lag is %v", lag)
	}
}
