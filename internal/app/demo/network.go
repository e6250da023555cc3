package demo

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/strokkur/strokkur"
)

const (
	// linkTimeout is how long the nodes have to link, linksAtOnce at a time.
	linkTimeout = time.Minute
	linksAtOnce = 4
	// paperNeed is about how many codewords a node of the paper's protocol
	// must receive for each fragment.
	paperNeed = 1.7
)

// Network is a running demonstration.
type Network struct {
	options  Options
	nodes    []*strokkur.Node
	workload *workload
	ledger   *ledger
	readers  sync.WaitGroup
	// paced is when the next transaction is due.
	paced time.Time
}

// Start makes the nodes and waits until they are linked. The options must have
// passed Check, and the caller must Close the network.
func Start(ctx context.Context, o Options) (*Network, error) {
	o.Degree = min(o.Degree, o.Nodes-1)
	n := &Network{options: o, workload: newWorkload(o), ledger: newLedger(o.Nodes)}
	if err := n.start(ctx); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return n, nil
}

func (n *Network) start(ctx context.Context) error {
	o := n.options
	c := o.NodeConfig()
	if o.paper() {
		// The paper's controller would take minutes to climb to the load.
		need := paperNeed * o.TPS * n.workload.meanFragments(c.FragmentSize) / float64(o.Degree)
		c.InitialRate = min(max(need, 10), 20_000)
	}
	for i := range o.Nodes {
		c.Logger = o.Logger.With("node", i)
		if o.socket != nil {
			c.PacketConn = o.socket(i)
		}
		node, err := strokkur.New(c)
		if err != nil {
			return err
		}
		n.nodes = append(n.nodes, node)
		subscription := node.Subscribe()
		n.readers.Go(func() { n.read(i, subscription) })
	}
	ctx, cancel := context.WithTimeout(ctx, linkTimeout)
	defer cancel()
	dials, ctx := errgroup.WithContext(ctx)
	dials.SetLimit(linksAtOnce)
	for _, link := range graph(o.Nodes, o.Degree, n.workload.random) {
		from, to := n.nodes[link[0]], n.nodes[link[1]]
		dials.Go(func() error { return from.Connect(ctx, fmt.Sprintf("%s@%s", to.ID(), to.Addr())) })
	}
	return dials.Wait()
}

// read accounts for a node's deliveries until it closes. Any that it is too
// slow to read count as not delivered.
func (n *Network) read(node int, subscription *strokkur.Subscription) {
	for {
		txs, err := subscription.NextBatch(context.Background())
		if errors.Is(err, strokkur.ErrClosed) {
			return
		} else if err != nil {
			n.options.Logger.Warn("deliveries went uncounted", "node", node, "error", err)
		}
		now := time.Now()
		for _, tx := range txs {
			n.ledger.delivered(node, tx, now)
		}
	}
}

// First returns one of the nodes, to be shown on a status page.
func (n *Network) First() *strokkur.Node { return n.nodes[0] }

// Close stops every node.
func (n *Network) Close() error {
	var closing errgroup.Group
	for _, node := range n.nodes {
		closing.Go(node.Close)
	}
	err := closing.Wait()
	n.readers.Wait()
	return err
}
