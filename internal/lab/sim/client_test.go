package sim

import (
	"slices"
	"testing"
	"time"
)

// counter is a scheme whose node has room for so many transactions.
type counter struct {
	scheme
	room  int
	taken []int
}

func (c *counter) submit(_ int, txs []int) bool {
	if len(txs) > c.room {
		return false
	}
	c.room -= len(txs)
	c.taken = append(c.taken, txs...)
	return true
}

func TestAnUrgentChildTakesItsWaitingAncestorsAlong(t *testing.T) {
	// Two chains by turns: 0, 2, 4, 6, 8 and 1, 3, 5, 7. Of these, 4 and 8 are urgent.
	var txs []transaction
	for number := range int32(9) {
		txs = append(txs, transaction{at: time.Duration(number/2) * chainGap, chain: number % 2, after: max(number-2, -1)})
	}
	txs[4].priority = urgentRank
	txs[8].priority = urgentRank

	for name, want := range map[string]struct {
		room, refused  int
		taken, waiting []int
	}{
		"room for both":      {room: 5, taken: []int{0, 2, 4, 6, 8}, waiting: []int{1, 3, 5, 7}},
		"room for the first": {room: 4, refused: 1, taken: []int{0, 2, 4}, waiting: []int{1, 3, 5, 6, 7}},
		"no room":            {room: 2, refused: 2, waiting: []int{0, 1, 2, 3, 5, 7}},
	} {
		t.Run(name, func(t *testing.T) {
			node := &counter{room: want.room}
			r := &run{plan: &plan{txs: txs, members: make([]member, 1)}, config: &Config{Chain: 5}, scheme: node, meter: &meter{}}
			r.validators.accepted = newHoldings(r.plan)
			c := client{run: r, broken: map[int32]bool{}}
			for number := range txs {
				c.take(number)
			}
			if !slices.Equal(node.taken, want.taken) || !slices.Equal(c.waiting, want.waiting) || r.meter.refused != want.refused {
				t.Errorf("the node took %v and refused %d, and %v wait: want %+v", node.taken, r.meter.refused, c.waiting, want)
			}
		})
	}
}
