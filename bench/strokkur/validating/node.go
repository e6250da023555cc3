package main

import (
	"context"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/bench/internal/harness"
	"github.com/strokkur/strokkur/bench/strokkur/contestant"
)

type node struct{ *contestant.Node }

func (n node) Limited() bool { return n.Inner.Status().UploadLimit > 0 }

func byFirstByte(tx []byte) uint64 { return uint64(tx[0]) + 1 }

// mesh has nodes that accept every transaction, rank it, and read their deliveries in batches.
func mesh(priority func(tx []byte) uint64, change func(*strokkur.Config)) harness.FullMesh {
	configure := func(c *strokkur.Config) {
		c.Validator = func(ctx context.Context, tx []byte, _ strokkur.Origin) strokkur.Verdict {
			strokkur.Prioritize(ctx, priority(tx))
			return strokkur.Accept
		}
		change(c)
	}
	start := func(o harness.Options) (harness.Node, error) {
		n, err := contestant.StartReading(o, configure, func(s *strokkur.Subscription) error {
			batch, err := s.NextBatch(context.Background())
			for _, tx := range batch {
				o.Deliver(tx)
			}
			return err
		})
		if err != nil {
			return nil, err
		}
		return node{n}, nil
	}
	return harness.FullMesh{System: harness.System{Name: name, Start: start}}
}
