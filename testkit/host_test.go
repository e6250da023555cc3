package testkit_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// A numbered transaction is "seq:", its sender and its number.
const accountSize, numberSize = 4, 4

// numberedBy returns a sender's transaction of that number.
func numberedBy(sender, number, size int) []byte {
	tx := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32([]byte("seq:"), uint32(sender)), uint32(number))
	return append(tx, make([]byte, max(0, size-len(tx)))...)
}

// mempool is a host that accepts only each sender's next number. Any other kind
// of transaction is valid by itself.
type mempool struct {
	*testkit.Node
	next  map[uint32]uint32
	calls int
	// names has it say what a transaction waits for and provides.
	names bool
	// While syncing is not Accept, it is the answer to all from the network.
	syncing strokkur.Verdict
}

func addMempool(net *testkit.Network, c strokkur.Config) *mempool {
	m := &mempool{next: map[uint32]uint32{}}
	c.Validator = m.validate
	m.Node = net.AddNode(c)
	return m
}

func (m *mempool) validate(ctx context.Context, tx []byte, from strokkur.Origin) strokkur.Verdict {
	m.calls++
	if m.syncing != strokkur.Accept && !from.Local {
		return m.syncing
	}
	rest, numbered := bytes.CutPrefix(tx, []byte("seq:"))
	if !numbered || len(rest) < accountSize+numberSize {
		return strokkur.Accept
	}
	sender, number := binary.BigEndian.Uint32(rest), binary.BigEndian.Uint32(rest[accountSize:])
	if number > m.next[sender] {
		if m.names {
			strokkur.WaitsFor(ctx, fmt.Sprint(sender, number-1))
		}
		return strokkur.Later
	}
	if m.next[sender] = max(m.next[sender], number+1); m.names {
		strokkur.Provides(ctx, fmt.Sprint(sender, number))
	}
	return strokkur.Accept
}

// mesh links so many mempools at random, on paths that reorder.
func mesh(t *testing.T, seed uint64, count, degree int, c strokkur.Config) (*testkit.Network, []*mempool) {
	net := testkit.New(t, seed)
	net.SetConditions(testkit.Conditions{Delay: 30 * time.Millisecond, Jitter: 20 * time.Millisecond})
	pools, nodes := make([]*mempool, count), make([]*testkit.Node, count)
	for i := range pools {
		pools[i] = addMempool(net, c)
		nodes[i] = pools[i].Node
		nodes[i].SetValidationTime(time.Millisecond)
	}
	net.ConnectRandomly(nodes, degree)
	net.Run(2 * time.Second)
	return net, pools
}

// row links so many mempools in a line.
func row(t *testing.T, count int, c strokkur.Config) (*testkit.Network, []*mempool) {
	net := testkit.New(t, 1)
	pools := make([]*mempool, count)
	for i := range pools {
		if pools[i] = addMempool(net, c); i > 0 {
			net.Connect(pools[i].Node, pools[i-1].Node)
		}
	}
	net.Run(2 * time.Second)
	return net, pools
}
