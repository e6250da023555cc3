// Package contestant adapts Strokkur to the harness. It is also built against
// the release, so it may use only the released API.
package contestant

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/bench/internal/harness"
)

// Node is a Strokkur node with the default configuration and no data directory.
type Node struct {
	Inner   *strokkur.Node
	reading sync.WaitGroup
}

// Start runs a node.
func Start(o harness.Options) (harness.Node, error) { return StartWith(o, func(*strokkur.Config) {}) }

// StartWith runs a node with other settings.
func StartWith(o harness.Options, change func(*strokkur.Config)) (harness.Node, error) {
	n, err := StartReading(o, change, func(s *strokkur.Subscription) error {
		tx, err := s.Next(context.Background())
		if err == nil {
			o.Deliver(tx)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return n, nil
}

// StartReading is like StartWith, but leaves delivery to read, which it calls
// until the node is closed.
func StartReading(o harness.Options, change func(*strokkur.Config), read func(*strokkur.Subscription) error) (*Node, error) {
	c := strokkur.DefaultConfig()
	c.Listen, c.PacketConn = "127.0.0.1:0", o.Conn
	c.MaxLinksPerAddress = c.MaxLinks // On loopback, all peers share an address.
	if o.Silent {
		c.Validator = func(context.Context, []byte, strokkur.Origin) strokkur.Verdict { return strokkur.Ignore }
	} else if o.Validation > 0 {
		c.Validator = func(context.Context, []byte, strokkur.Origin) strokkur.Verdict {
			time.Sleep(o.Validation)
			return strokkur.Accept
		}
	}
	change(&c)
	inner, err := strokkur.New(c)
	if err != nil {
		return nil, err
	}
	n, subscription := &Node{Inner: inner}, inner.Subscribe()
	n.reading.Go(func() {
		for {
			// Any other error says that it fell behind, which Dropped reports.
			if err := read(subscription); errors.Is(err, strokkur.ErrClosed) {
				return
			}
		}
	})
	return n, nil
}

// Address is the node's UDP address.
func (n *Node) Address() string { return n.Inner.Addr().String() }

// Connect links the node to another.
func (n *Node) Connect(ctx context.Context, address string) error {
	return n.Inner.Connect(ctx, address)
}

// Submit makes one call, however many the transactions.
func (n *Node) Submit(ctx context.Context, txs [][]byte) error {
	if len(txs) == 1 {
		return n.Inner.Submit(ctx, txs[0])
	}
	_, err := n.Inner.SubmitBatch(ctx, txs)
	return err
}

// Dropped leaves out datagrams, whose loss the protocol is built to mend.
func (n *Node) Dropped() uint64 { return n.Inner.Status().Missed }

// Counters come from the node's Status.
func (n *Node) Counters() map[string]float64 {
	s := n.Inner.Status()
	return map[string]float64{
		"links":              float64(len(s.Links)),
		"protocol_bytes":     float64(s.BytesReceived),
		"delivered_bytes":    float64(s.DeliveredBytes),
		"codewords":          float64(s.CodewordsReceived),
		"fragments_decoded":  float64(s.FragmentsDecoded),
		"fragments_repaired": float64(s.FragmentsRepaired),
		"fragments_fetched":  float64(s.FragmentsFetched),
		"datagrams_dropped":  float64(s.DatagramsDropped),
		"peers_punished":     float64(s.PeerRestarts + s.PeerBackoffs + s.PeerBans),
	}
}

// Close returns after the last delivery.
func (n *Node) Close() error {
	defer n.reading.Wait()
	return n.Inner.Close()
}
