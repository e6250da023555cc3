package strokkur

import (
	"fmt"
	"slices"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/strokkur/strokkur/messages"
)

const (
	// arrivalOverhead is charged for each transaction that waits for the host,
	// beside its size.
	arrivalOverhead = 64
	// callbackBytes bounds what waits for Config.DeliverTo and the host's callbacks. The bound
	// is twice the outbox if that is more, since all of an overfull outbox may be given up at once.
	callbackBytes = 64 << 20
)

// arrival is a retained delivery. Its bytes are never written.
type arrival struct {
	tx []byte
	*passage
}

// passage is what the transactions share that came together from one peer.
type passage struct {
	peer     ID
	unixNano int64
}

func (a arrival) weight() int { return len(a.tx) + arrivalOverhead }

// repack moves a batch's transactions into one array of their own. In the log's pages,
// each would keep its neighbours in memory too, and no bound counts those.
func repack(txs [][]byte) {
	packed := slices.Concat(txs...)
	for i, tx := range txs {
		txs[i] = packed[:len(tx):len(tx)]
		packed = packed[len(tx):]
	}
}

// publish gives subscribers a batch from the network. It runs in an actor.
func (n *Node) publish(delivery *messages.Delivery) {
	txs, peers, now := delivery.GetTransactions(), delivery.GetPeers(), time.Now().UnixNano()
	passages := map[ID]*passage{}
	var last *passage
	n.arrivals.Publish(len(txs), func(i int) arrival {
		peer := ID(peers[i])
		if last == nil || last.peer != peer {
			last = passages[peer]
		}
		if last == nil {
			last = &passage{peer, now}
			passages[peer] = last
		}
		return arrival{txs[i], last}
	})
}

// forward sends a batch to the host's actor, whose mailbox may block.
func (n *Node) forward(delivery *messages.Delivery, to *actor.PID) {
	weight := 0
	for _, tx := range delivery.GetTransactions() {
		weight += arrival{tx: tx}.weight()
	}
	if n.callHost(weight, func() { n.env.System.Root.Send(to, delivery) }) {
		return
	}
	if count := uint64(len(delivery.GetTransactions())); n.unforwarded.Add(count) == count {
		n.env.Log.Warn("the mailbox of DeliverTo blocks, so it is missing transactions")
	}
}

// callHost has a call made outside the actors, after those before it. It
// reports false if too many are waiting already.
func (n *Node) callHost(weight int, call func()) bool {
	return n.callbacks.Push(weight, func() {
		defer func() {
			if reason := recover(); reason != nil {
				n.env.ReportPanic("callback", fmt.Sprint(reason))
			}
		}()
		call()
	})
}
