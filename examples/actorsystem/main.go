// Command actorsystem runs a node inside a host's own protoactor system. A
// validator screens what arrives, and the rest goes to the host's actor.
package main

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/messages"
)

// mempool is the host's actor. It passes on each transaction that it is given.
type mempool struct{ added chan<- []byte }

func (m mempool) Receive(ctx actor.Context) {
	if delivery, ok := ctx.Message().(*messages.Delivery); ok {
		for _, tx := range delivery.Transactions {
			m.added <- tx
		}
	}
}

func onlyPayments(_ context.Context, tx []byte, _ strokkur.Origin) strokkur.Verdict {
	if bytes.HasPrefix(tx, []byte("pay ")) {
		return strokkur.Accept
	}
	return strokkur.Ignore
}

func main() {
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()

	system := actor.NewActorSystem()
	defer system.Shutdown()
	added := make(chan []byte, 1)
	pid := system.Root.Spawn(actor.PropsFromProducer(func() actor.Actor { return mempool{added} }))

	config := strokkur.DefaultConfig()
	config.Listen = "127.0.0.1:0"
	sender, err := strokkur.New(config)
	check(err)
	defer sender.Close()

	config.ActorSystem, config.DeliverTo, config.Validator = system, pid, onlyPayments
	receiver, err := strokkur.New(config)
	check(err)
	defer receiver.Close()

	check(sender.Connect(ctx, receiver.Addr().String()))
	check(sender.Submit(ctx, []byte("noise")))
	check(sender.Submit(ctx, []byte("pay 5 coins")))
	select {
	case tx := <-added:
		fmt.Printf("the mempool actor received %q\n", tx)
	case <-ctx.Done():
		check(ctx.Err())
	}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
