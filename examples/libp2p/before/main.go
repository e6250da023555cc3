// This program sends a transaction and a block between two libp2p hosts.
package main

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"time"

	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
)

type node struct {
	host   host.Host
	txs    *pubsub.Topic
	blocks *pubsub.Topic
}

func start(ctx context.Context) node {
	h := must(libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"), libp2p.DisableRelay()))
	options := []pubsub.Option{pubsub.WithFloodPublish(true)}
	ps := must(pubsub.NewGossipSub(ctx, h, options...))
	check(ps.RegisterTopicValidator("txs", validate, pubsub.WithValidatorTimeout(time.Second)))
	return node{h, must(ps.Join("txs")), must(ps.Join("blocks"))}
}

func validate(_ context.Context, _ peer.ID, m *pubsub.Message) pubsub.ValidationResult {
	amount, found := bytes.CutPrefix(m.Data, []byte("pay "))
	if !found {
		return pubsub.ValidationReject
	}
	m.ValidatorData = string(amount)
	return pubsub.ValidationAccept
}

func main() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	sender, receiver := start(ctx), start(ctx)
	defer sender.host.Close()
	defer receiver.host.Close()

	txs, blocks := must(receiver.txs.Subscribe()), must(receiver.blocks.Subscribe())
	check(sender.host.Connect(ctx, *host.InfoFromHost(receiver.host)))
	// Gossipsub drops what is published before it can send to the peer.
	for len(sender.txs.ListPeers()) == 0 || len(sender.blocks.ListPeers()) == 0 {
		check(ctx.Err())
		time.Sleep(10 * time.Millisecond)
	}

	fmt.Println("refused:", sender.txs.Publish(ctx, []byte("nonsense")))
	check(sender.txs.Publish(ctx, []byte("pay 5 coins")))
	tx := must(txs.Next(ctx))
	fmt.Println("paid:", tx.ValidatorData, "signed by the sender:", tx.GetFrom() == sender.host.ID())
	check(sender.blocks.Publish(ctx, []byte("block 1")))
	fmt.Println("received:", string(must(blocks.Next(ctx)).Data))
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
