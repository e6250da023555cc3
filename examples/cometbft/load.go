package main

import (
	"context"
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"time"

	rpc "github.com/cometbft/cometbft/rpc/client/http"
	"github.com/cometbft/cometbft/types"
)

// load is count transactions of size bytes, at rate a second.
type load struct{ count, size, rate int }

// traffic is the gossip that all nodes together have received.
type traffic struct {
	// strokkur counts Strokkur's protocol bytes, and wire its whole packets.
	strokkur, wire uint64
	// mempool counts the messages of CometBFT's mempool channel.
	mempool uint64
}

type result struct {
	traffic
	committed int
}

// transactions are the same in every run: a key, "=" and random hex digits.
func (l load) transactions() []types.Tx {
	source, txs := rand.NewChaCha8([32]byte{}), make([]types.Tx, l.count)
	for i := range txs {
		value := make([]byte, l.size/2)
		_, _ = source.Read(value) // It cannot fail.
		txs[i] = hex.AppendEncode(fmt.Appendf(nil, "key%d=", i), value)[:l.size]
	}
	return txs
}

// measure sends the load, and waits until every node has it all in blocks.
func (c *chain) measure(ctx context.Context, l load) (result, error) {
	txs, before := l.transactions(), c.traffic()
	if err := c.send(ctx, txs, l.rate); err != nil {
		return result{}, err
	}
	ledgers := map[*member]*ledger{}
	for _, m := range c.members {
		ledgers[m] = newLedger(m, txs)
	}
	err := c.awaitAll(ctx, "every transaction to be committed", func(m *member) bool { return ledgers[m].missing() == 0 })
	after := c.traffic()
	r := result{traffic{after.strokkur - before.strokkur, after.wire - before.wire, after.mempool - before.mempool}, len(txs)}
	for _, ledger := range ledgers {
		r.committed = min(r.committed, len(txs)-ledger.missing())
	}
	if err != nil {
		err = fmt.Errorf("%d of %d are committed: %w", r.committed, len(txs), err)
	}
	return r, err
}

// send takes the non-validators in turn. They propose no blocks, so only
// gossip can get a transaction committed.
func (c *chain) send(ctx context.Context, txs []types.Tx, rate int) error {
	var clients []*rpc.HTTP
	for _, m := range c.members[validators:] {
		client, err := rpc.New("http://"+m.rpc, "/websocket")
		if err != nil {
			return err
		}
		clients = append(clients, client)
	}
	began := time.Now()
	for i, tx := range txs {
		time.Sleep(time.Until(began.Add(time.Duration(i) * time.Second / time.Duration(rate))))
		answer, err := clients[i%len(clients)].BroadcastTxSync(ctx, tx)
		if err != nil {
			return fmt.Errorf("broadcast_tx_sync of transaction %d: %w", i, err)
		}
		if answer.Code != 0 {
			return fmt.Errorf("broadcast_tx_sync of transaction %d: code %d, %q", i, answer.Code, answer.Log)
		}
	}
	return nil
}

func (c *chain) traffic() (t traffic) {
	for _, m := range c.members {
		t.mempool += m.flooded.Load()
		if m.gossip != nil {
			status := m.gossip.Node().Status()
			t.strokkur += status.BytesReceived
			t.wire += status.WireBytesReceived
		}
	}
	return t
}

// ledger follows one node's blocks for a set of transactions.
type ledger struct {
	member *member
	height int64
	wanted map[types.TxKey]struct{}
}

func newLedger(m *member, txs []types.Tx) *ledger {
	l := &ledger{member: m, wanted: map[types.TxKey]struct{}{}}
	for _, tx := range txs {
		l.wanted[tx.Key()] = struct{}{}
	}
	return l
}

func (l *ledger) missing() int {
	for blocks := l.member.comet.BlockStore(); l.height < blocks.Height(); l.height++ {
		block := blocks.LoadBlock(l.height + 1)
		if block == nil {
			break // It is still being written.
		}
		for _, tx := range block.Txs {
			delete(l.wanted, tx.Key())
		}
	}
	return len(l.wanted)
}
