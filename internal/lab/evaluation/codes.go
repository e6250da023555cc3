package evaluation

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/coding"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/peeling"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/lab/virtual"
)

const (
	// streamLength fragments must all arrive, at a rate found in steps of rateStep.
	streamLength = 5000
	rateStep     = 0.02
	// blocksPerTrial makes a trial of block codes about as long as one of windowed ones.
	blocksPerTrial = 40
)

func codes(s *section) {
	s.Note = "The production encoder and decoder on one link. A windowed code's figure is the least steady rate at which " +
		"all of 5,000 fragments arrive, and a block code's the codewords until all k have; each is a mean of trials. " +
		"The default profile has no k: its line is that of two nodes under load."
	c, rng := s.chart("coding window k", codewords.axis), virtual.NewRand(s.seed, "codes")
	pair := s.simulate(s.base.With("--nodes 2 --degree 1"))
	authors := map[int]float64{50: 1.55, 100: 1.27, 200: 1.14}
	for i, k := range []int{20, 50, 100, 150, 200} {
		if s.progress("coding", float64(i)/5); s.err == nil {
			s.err = s.ctx.Err()
		}
		if s.err != nil {
			return
		}
		windowed := windowedNeed(k, s.trials, rng)
		c.add("windowed LT", float64(k), windowed)
		c.add("block LT", float64(k), blockNeed(k, s.trials*blocksPerTrial, rng))
		c.add(profiles[1], float64(k), pair.CodewordsPerFragment)
		if figure, given := authors[k]; given {
			c.add(published, float64(k), figure)
			s.note(fmt.Sprintf("windowed LT, k = %d", k), ratio(figure), "%.2f", windowed)
		}
	}
}

// channel is an encoder wired to a decoder.
type channel struct {
	window *coding.Window
	graph  *peeling.Graph
	link   *peeling.Link
	packed []byte
}

func newChannel(k int, rng *rand.Rand) *channel {
	key := wire.Key{K0: rng.Uint64(), K1: rng.Uint64()}
	c := &channel{window: coding.NewWindow(k, key, rng), graph: peeling.New(policy.Paper())}
	c.link = c.graph.AddLink(1, key)
	return c
}

func (c *channel) add(number int) {
	tx := binary.LittleEndian.AppendUint32(nil, uint32(number))
	c.window.Add(fragment.Record(fragment.Batch(nil).AppendTransaction(tx, policy.MinFragmentSize)))
}

func (c *channel) send() {
	c.packed = c.window.AppendCodeword(c.packed[:0])
	c.graph.Receive(virtual.Epoch, c.link, c.packed)
}

func blockNeed(k, blocks int, rng *rand.Rand) float64 {
	sent := 0
	for range blocks {
		c := newChannel(k, rng)
		for number := range k {
			c.add(number)
		}
		for ; len(c.graph.Sources) < k; sent++ {
			c.send()
		}
	}
	return float64(sent) / float64(blocks*k)
}

func windowedNeed(k, trials int, rng *rand.Rand) float64 {
	sum := 0.0
	for range trials {
		rate := 1.0
		for !streamArrives(k, rate, rng) {
			rate += rateStep
		}
		sum += rate
	}
	return sum / float64(trials)
}

// streamArrives runs on past the last fragment, so that it has its full stay in the window.
func streamArrives(k int, rate float64, rng *rand.Rand) bool {
	c, owed := newChannel(k, rng), 0.0
	for number := range streamLength + 4*k {
		c.add(number)
		for owed += rate; owed >= 1; owed-- {
			c.send()
		}
	}
	arrived := 0
	for record := range c.graph.Decoded.All() {
		if binary.LittleEndian.Uint32(record.Data()) < streamLength {
			arrived++
		}
	}
	return arrived == streamLength
}
