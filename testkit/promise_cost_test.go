package testkit_test

import (
	"runtime"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
)

// Computing takes no virtual time, so allocated bytes stand for the work. To list
// or sort this outbox takes megabytes.
func TestMakingRoomInAFullOutboxDoesNotListIt(t *testing.T) {
	const held, size, urgentCount, mostBytes = 40_000, 128, 20, 64 << 10
	net, told := newStory(t), givenUp{}
	c := told.in(defaults())
	c.OutboxBytes = held * (size + policy.OutboxOverhead)
	origin := addPayee(net, c).Node
	submit(t, origin, mixedFees(held, size)...)
	urgent := payment{name: "urgent", fee: urgentFee, size: size}.times(2 * urgentCount)
	trickle(t, net, origin, 10*time.Millisecond, urgent[:urgentCount]) // Tables may grow once.
	net.Run(4 * time.Second)

	displaced, before := len(told), allocatedBytes()
	trickle(t, net, origin, 2*time.Second, urgent[urgentCount:])
	each := (allocatedBytes() - before) / urgentCount
	if len(told) == displaced {
		t.Fatal("the outbox was not full")
	}
	if each > mostBytes {
		t.Fatalf("each urgent submission allocated %d bytes, want at most %d", each, mostBytes)
	}
}

func allocatedBytes() uint64 {
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return stats.TotalAlloc
}
