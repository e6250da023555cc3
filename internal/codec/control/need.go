package control

import (
	"math"
	"time"
)

const (
	// FullNeed is the level of a node that its routes bring nothing.
	FullNeed = 64
	// A level is repeated after needRepeat, or sooner if it has risen by a quarter.
	needRepeat = 500 * time.Millisecond
	// A share is taken as out of at least needSamples, so that one miss on a
	// quiet network is no alarm. Counts fade to 1/e in needMemory.
	needSamples = 24
	needMemory  = 250 * time.Millisecond
)

// Need is the report for peers of older releases, which do not read Misses: the share of routed fragments that the node's routes miss.
type Need struct {
	pushed, caught, named, unknown float64
	at, toldAt                     time.Duration
	told                           uint32
}

// Observe takes the new fragments that were pushed and that the net caught,
// and those that the net named and of them were unknown. The second pair warns
// sooner. It returns a level to tell the peers, or zero.
func (n *Need) Observe(now time.Duration, pushed, caught, named, unknown int) uint32 {
	fade := math.Exp(-float64(now-n.at) / float64(needMemory))
	n.pushed, n.caught = float64(n.pushed*fade)+float64(pushed), float64(n.caught*fade)+float64(caught)
	n.named, n.unknown, n.at = float64(n.named*fade)+float64(named), float64(n.unknown*fade)+float64(unknown), now
	share := max(n.caught/max(n.pushed+n.caught, needSamples), n.unknown/max(n.named, needSamples))
	level := uint32(share * FullNeed)
	if since := now - n.toldAt; level == 0 || since < needRepeat && level <= n.told+n.told/4+1 {
		return 0
	}
	n.told, n.toldAt = level, now
	return level
}
