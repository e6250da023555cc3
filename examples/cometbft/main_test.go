package main

import (
	"testing"

	"github.com/cometbft/cometbft/types"
)

func TestTransactionsSentToANonValidatorAreAllCommitted(t *testing.T) {
	err := withChain(t.Context(), coded, validators+1, keyValue, func(c *chain) error {
		r, err := c.measure(t.Context(), load{count: 300, size: 250, rate: 1000})
		if err != nil {
			return err
		}
		if r.committed != 300 || r.mempool != 0 || r.strokkur < 300*250 {
			t.Errorf("got %+v: want all committed, carried by Strokkur alone", r)
		}
		return checkTxIsTheValidator(t, c)
	})
	if err != nil {
		t.Fatal(err)
	}
}

func checkTxIsTheValidator(t *testing.T, c *chain) error {
	origin, invalid := c.members[validators].gossip.Node(), types.Tx("no equals sign")
	if err := c.send(t.Context(), []types.Tx{invalid}, 1); err == nil {
		t.Error("the RPC took an invalid transaction")
	}
	// Going round the RPC leaves it to the other nodes to refuse.
	if err := origin.Submit(t.Context(), invalid); err != nil {
		return err
	}
	if submitted := origin.Status().Submitted; submitted != 301 {
		t.Errorf("%d transactions were submitted, want 301", submitted)
	}
	return c.awaitAll(t.Context(), "the invalid transaction to be ignored", func(m *member) bool {
		s := m.gossip.Node().Status()
		return m.gossip.Node() == origin || (s.Ignored == 1 && s.Delivered == 300 && s.Submitted == 0)
	})
}

func TestEightNodesReceiveLessThanByFlooding(t *testing.T) {
	results := map[scheme]result{}
	for _, s := range []scheme{coded, flooding} {
		err := withChain(t.Context(), s, 8, keyValue, func(c *chain) (err error) {
			results[s], err = c.measure(t.Context(), load{count: 400, size: 250, rate: 400})
			return err
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	t.Logf("%+v", results)
	if results[coded].strokkur >= results[flooding].mempool {
		t.Error("Strokkur took no fewer bytes")
	}
}
