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

// node is a Strokkur node with the default configuration and no data directory.
type node struct {
	inner   *strokkur.Node
	reading sync.WaitGroup
}

// Start runs a node.
func Start(o harness.Options) (harness.Node, error) { return StartWith(o, func(*strokkur.Config) {}) }

// StartWith runs a node with other settings.
func StartWith(o harness.Options, change func(*strokkur.Config)) (harness.Node, error) {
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
	n, subscription := &node{inner: inner}, inner.Subscribe()
	n.reading.Go(func() {
		for {
			tx, err := subscription.Next(context.Background())
			if errors.Is(err, strokkur.ErrClosed) {
				return
			}
			if err == nil { // Otherwise it fell behind, which Dropped reports.
				o.Deliver(tx)
			}
		}
	})
	return n, nil
}

func (n *node) Address() string { return n.inner.Addr().String() }

func (n *node) Connect(ctx context.Context, address string) error {
	return n.inner.Connect(ctx, address)
}

func (n *node) Submit(ctx context.Context, txs [][]byte) error {
	if len(txs) == 1 {
		return n.inner.Submit(ctx, txs[0])
	}
	_, err := n.inner.SubmitBatch(ctx, txs)
	return err
}

// Dropped leaves out datagrams, whose loss the protocol is built to mend.
func (n *node) Dropped() uint64 { return n.inner.Status().Missed }

func (n *node) Counters() map[string]float64 {
	s := n.inner.Status()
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

func (n *node) Close() error {
	defer n.reading.Wait()
	return n.inner.Close()
}
