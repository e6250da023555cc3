package sim

import (
	"errors"
	"fmt"

	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/lab/cluster"
	"github.com/strokkur/strokkur/internal/lab/faulty"
	"github.com/strokkur/strokkur/internal/lab/virtual"
	"github.com/strokkur/strokkur/transport"
)

// paperNeed is the codewords for each fragment submitted with which the paper
// profile starts. It is a little under what a network settles at, since the
// controller rises much faster than it falls.
const paperNeed = 1.31

// coded runs real nodes.
type coded struct {
	*run
	needed float64 // the paper profile's first rate
	// forged holds the transactions that saboteurs made up. They count for nothing.
	forged map[string]bool
}

func (s *coded) start(index int) error {
	n := s.nodes[index]
	if n.Policy.InitialRate == 0 {
		n.Policy.InitialRate = min(max(s.neededRate(), n.Policy.MinRate), n.Policy.MaxRate)
	}
	for _, peer := range s.dials[index] {
		n.Config.Peers = append(n.Config.Peers, s.nodes[peer].Target())
	}
	n.Config.MaxLinks = max(128, 2*s.degrees[index])
	n.Deliver = func(txs [][]byte) {
		for _, tx := range txs {
			if number, known := s.number(tx); known {
				s.meter.deliver(index, number)
			} else if !s.forged[string(tx)] {
				s.meter.wrong++
			}
		}
	}
	if validate := s.validators.of(index); validate != nil {
		n.ValidateTime = s.config.ValidationTime
		n.Validate = func(call *host.Call) host.Verdict {
			if number, known := s.number(call.Transaction); known {
				verdict := validate(number)
				s.annotate(call, number, verdict)
				return verdict
			}
			return host.Accept // A validator must not hide a wrong delivery.
		}
	}
	switch s.members[index].role {
	case silent:
		n.Wrap = faulty.Deaf
	case saboteur:
		s.sabotage(n)
	case observer:
		n.Wrap = func(t transport.Transport) transport.Transport { return s.spies.Tap(index, s.spies.nodes, t) }
	}
	return n.Start()
}

func (s *coded) sabotage(n *cluster.Node) {
	saboteur := &faulty.Saboteur{
		Fault: s.config.Fault, Clock: n.Host.Lane, Policy: n.Policy, Forged: func(tx []byte) { s.forged[string(tx)] = true },
		Rand: virtual.NewRand(s.config.Seed, fmt.Sprint("saboteur ", n.Host.Index)),
	}
	deliver := n.Deliver
	n.Wrap, n.Deliver = saboteur.Wrap, func(txs [][]byte) {
		deliver(txs)
		for _, tx := range txs {
			if _, known := s.number(tx); known {
				saboteur.Saw(tx)
			}
		}
	}
}

func (s *coded) crash(node int) { s.nodes[node].Crash() }

// neededRate is the codewords per second that the first load asks of a link.
func (s *coded) neededRate() float64 {
	if s.needed == 0 {
		c, fragments, senders := s.config, 0, 0
		for _, size := range c.Sizes {
			fragments += fragment.Split(nil, make([]byte, size), c.Policy.FragmentSize).Count
		}
		for _, e := range s.edges {
			for side, node := range e {
				if s.members[node].role == honest && s.members[e[1-side]].role != silent {
					senders++
				}
			}
		}
		perNode := paperNeed * (c.TPS + c.SpamTPS) * float64(fragments) / float64(len(c.Sizes))
		s.needed = perNode * float64(len(s.honest)) / float64(max(senders, 1))
	}
	return s.needed
}

func (s *coded) submit(node int, numbers []int) bool {
	txs, notes := make([][]byte, len(numbers)), make([]host.Notes, len(numbers))
	var provided []uint64
	for i, number := range numbers {
		call := &host.Call{Transaction: s.txs[number].bytes, Local: true}
		s.annotate(call, number, host.Accept)
		txs[i] = call.Transaction
		notes[i] = call.Notes()
		provided = append(provided, notes[i].Provides...)
	}
	err := s.nodes[node].Submit(txs, notes...)
	if errors.Is(err, cluster.ErrFull) {
		return false
	}
	if err == nil {
		// A child from another entry may already wait at this node's validator.
		s.nodes[node].Engine.Provide(provided)
	}
	s.err = errors.Join(s.err, err)
	return true
}

func (s *coded) links(node int) int { return len(s.nodes[node].Engine.Status().Links) }
