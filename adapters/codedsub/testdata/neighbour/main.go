// This program is one host of released_test.go, which builds it against a release
// and against today's code. It prints its address, and then the first line of
// each message that it is given. It ends when its input does.
package main

import (
	"bytes"
	"context"
	"crypto/rand"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/strokkur/strokkur/adapters/codedsub"
)

var (
	name     = flag.String("name", "", "what its messages begin with")
	dial     = flag.String("dial", "", "the address of a peer")
	bridged  = flag.Bool("bridged", false, "use WithGossipSub")
	links    = flag.Int("links", 1, "how many links it waits for before it publishes")
	messages = flag.Int("messages", 1, "how many it publishes")
	gap      = flag.Duration("gap", time.Second, "the time between them")
)

func main() {
	flag.Parse()
	ctx := context.Background()
	h := must(libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"), libp2p.DisableRelay()))
	var options []codedsub.Option
	if *bridged {
		options = append(options, codedsub.WithGossipSub())
	}
	topic := must(must(codedsub.New(ctx, h, options...)).Join("tx"))
	subscription := must(topic.Subscribe())
	if *dial != "" {
		check(h.Connect(ctx, *must(peer.AddrInfoFromString(*dial))))
	}
	fmt.Printf("%s/p2p/%s\n", h.Addrs()[0], h.ID())

	go publish(ctx, topic)
	go report(ctx, subscription)
	must(io.Copy(io.Discard, os.Stdin))
}

func publish(ctx context.Context, topic *codedsub.Topic) {
	ticks := time.Tick(*gap)
	for len(topic.Status().Links) < *links {
		<-ticks
	}
	paddings := []int{0, 300, 2000, 40_000}
	for i := range *messages {
		padding := make([]byte, paddings[i%len(paddings)])
		must(rand.Read(padding))
		check(topic.Publish(ctx, fmt.Appendf(nil, "%s %04d\n%s", *name, i, padding)))
		<-ticks
	}
}

func report(ctx context.Context, subscription *codedsub.Subscription) {
	for {
		line, _, _ := bytes.Cut(must(subscription.Next(ctx)).Data, []byte("\n"))
		fmt.Printf("%s\n", line)
	}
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
