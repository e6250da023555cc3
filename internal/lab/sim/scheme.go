package sim

import (
	"bytes"
	"errors"
	"time"

	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/lab/baseline"
	"github.com/strokkur/strokkur/internal/lab/cluster"
	"github.com/strokkur/strokkur/internal/lab/faulty"
	"github.com/strokkur/strokkur/internal/lab/topology"
	"github.com/strokkur/strokkur/internal/lab/virtual"
	"github.com/strokkur/strokkur/transport"
)

const (
	// paperNeed is the codewords for each fragment submitted with which the
	// paper profile starts. It is a little under what a network settles at,
	// since the controller rises much faster than it falls.
	paperNeed = 1.31
	// fullWait is how long a submission waits before it tries a full node again.
	fullWait = 10 * time.Millisecond
)

// scheme is a protocol as a run drives it.
type scheme interface {
	start(node int, dials []int) error
	submit(node int, txs []int)
	links(node int) int
}

// coded runs real nodes.
type coded struct{ *run }

func (s coded) start(index int, dials []int) error {
	n := s.nodes[index]
	if n.Policy.InitialRate == 0 {
		n.Policy.InitialRate = min(max(s.neededRate(), n.Policy.MinRate), n.Policy.MaxRate)
	}
	for _, peer := range dials {
		n.Config.Peers = append(n.Config.Peers, s.nodes[peer].Target())
	}
	n.Config.MaxLinks = max(128, 2*s.degrees[index])
	n.Deliver = func(txs [][]byte) {
		for _, tx := range txs {
			if number, known := s.number(tx); known && bytes.Equal(tx, s.txs[number].bytes) {
				s.meter.deliver(index, number)
			} else {
				s.meter.wrong++
			}
		}
	}
	switch s.roles[index] {
	case silent:
		n.Wrap = faulty.Deaf
	case censor:
		n.Validate = func(tx []byte, _ transport.ID) host.Verdict {
			if number, known := s.number(tx); known && s.txs[number].censored {
				return host.Ignore
			}
			return host.Accept
		}
	}
	return n.Start()
}

// neededRate is the codewords a second that the first load asks of a link.
func (s coded) neededRate() float64 {
	if s.needed == 0 {
		c, fragments, senders := s.config, 0, 0
		for _, size := range c.Sizes {
			fragments += fragment.Split(nil, make([]byte, size), c.Policy.FragmentSize).Count
		}
		for _, e := range s.edges {
			for side, node := range e {
				if s.roles[node] == honest && s.roles[e[1-side]] != silent {
					senders++
				}
			}
		}
		perNode := paperNeed * c.TPS * float64(fragments) / float64(len(c.Sizes))
		s.needed = perNode * float64(len(s.honest)) / float64(max(senders, 1))
	}
	return s.needed
}

// submit waits for room as a client would, and that wait counts as latency.
func (s coded) submit(node int, numbers []int) {
	txs := make([][]byte, len(numbers))
	for i, number := range numbers {
		txs[i] = s.txs[number].bytes
	}
	switch err := s.nodes[node].Submit(txs); {
	case !errors.Is(err, cluster.ErrFull):
		s.err = errors.Join(s.err, err)
	case len(numbers) > 1:
		s.submit(node, numbers[:len(numbers)/2])
		s.submit(node, numbers[len(numbers)/2:])
	default:
		s.nodes[node].Host.Lane.After(fullWait, func() { s.submit(node, numbers) })
	}
}

func (s coded) links(node int) int { return len(s.nodes[node].Engine.Status().Links) }

// modelled runs a baseline.
type modelled struct {
	*run
	shared baseline.Config
	models []baseline.Node
}

func newModelled(r *run) *modelled {
	c := r.config
	s := &modelled{run: r, models: make([]baseline.Node, len(r.roles)), shared: baseline.Config{
		Scheme: c.Scheme, Rand: virtual.NewRand(c.Seed, "baseline"),
		BatchInterval: c.Policy.BatchInterval, MaxJitter: c.MaxJitter, RequestTimeout: c.RequestTimeout,
	}}
	for _, tx := range r.txs {
		s.shared.Sizes = append(s.shared.Sizes, len(tx.bytes))
	}
	if c.RequestTimeout == 0 {
		// The least that no honest answer exceeds, on a network without loss.
		var slowest time.Duration
		for _, e := range r.edges {
			slowest = max(slowest, r.delays[e]+r.delays[topology.Edge{e[1], e[0]}])
		}
		s.shared.RequestTimeout = slowest + 2*(c.Policy.BatchInterval+c.Link.Jitter) + time.Microsecond
	}
	return s
}

func (s *modelled) start(index int, dials []int) error {
	n := &s.models[index]
	n.Deliver, n.Silent = func(tx int) { s.meter.deliver(index, tx) }, s.roles[index] == silent
	if s.roles[index] == censor {
		n.Withholds = func(tx int) bool { return s.txs[tx].censored }
	}
	var addresses []string
	for _, peer := range dials {
		addresses = append(addresses, s.nodes[peer].Target().Address)
	}
	n.Start(&s.shared, s.nodes[index].Host, addresses)
	return nil
}

func (s *modelled) submit(node int, txs []int) {
	for _, tx := range txs {
		s.models[node].Submit(tx)
	}
}

func (s *modelled) links(node int) int { return s.models[node].Links() }
