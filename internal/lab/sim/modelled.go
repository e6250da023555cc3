package sim

import (
	"net/netip"
	"time"

	"github.com/strokkur/strokkur/internal/lab/baseline"
	"github.com/strokkur/strokkur/internal/lab/virtual"
)

// modelled runs a baseline.
type modelled struct {
	*run
	shared baseline.Config
	models []baseline.Node
}

func newModelled(r *run) *modelled {
	c := r.config
	s := &modelled{run: r, models: make([]baseline.Node, len(r.members)), shared: baseline.Config{
		Scheme: c.Scheme, Rand: virtual.NewRand(c.Seed, "baseline"), Transactions: make([]baseline.Transaction, len(r.txs)),
		BatchInterval: c.Policy.BatchInterval, MaxJitter: c.MaxJitter, RequestTimeout: c.RequestTimeout, Redundancy: c.Redundancy,
		ValidationTime: c.ValidationTime, Concurrency: c.Policy.ValidatorConcurrency,
	}}
	for number, tx := range r.txs {
		s.shared.Transactions[number] = baseline.Transaction{Size: int32(len(tx.bytes)), Account: tx.chain}
		if tx.after >= 0 {
			s.shared.Transactions[tx.after].Next = int32(number)
		}
	}
	if c.RequestTimeout == 0 {
		// The least that no honest answer exceeds, on a network without loss.
		var slowest time.Duration
		for _, e := range r.edges {
			slowest = max(slowest, r.delay(e[0], e[1])+r.delay(e[1], e[0]))
		}
		s.shared.RequestTimeout = slowest + 2*(c.Policy.BatchInterval+c.Link.Jitter) + time.Microsecond
	}
	return s
}

func (s *modelled) start(index int) error {
	n := &s.models[index]
	n.Deliver = func(tx int) { s.meter.deliver(index, tx) }
	n.Validate, n.Silent = s.validators.of(index), s.members[index].role == silent
	if s.members[index].role == observer {
		n.Overhear = func(from netip.AddrPort, tx int) { s.spies.Saw(index, s.spies.nodes[from], tx) }
	}
	var addresses []string
	for _, peer := range s.dials[index] {
		addresses = append(addresses, s.nodes[peer].Target().Address)
	}
	n.Start(&s.shared, s.nodes[index].Host, addresses)
	return nil
}

func (s *modelled) crash(node int) { s.models[node].Crash() }

func (s *modelled) submit(node int, txs []int) bool {
	for _, tx := range txs {
		s.models[node].Submit(tx)
	}
	return true
}

func (s *modelled) links(node int) int { return s.models[node].Links() }
