// Command embed runs two nodes in one program and broadcasts a transaction
// from one to the other.
package main

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/strokkur/strokkur"
)

func main() {
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()

	config := strokkur.DefaultConfig()
	config.Listen = "127.0.0.1:0"
	sender, err := strokkur.New(config)
	check(err)
	defer sender.Close()
	receiver, err := strokkur.New(config)
	check(err)
	defer receiver.Close()

	arrivals := receiver.Subscribe()
	check(sender.Connect(ctx, receiver.Addr().String()))
	check(sender.Submit(ctx, []byte("pay 5 coins")))
	tx, err := arrivals.Next(ctx)
	check(err)
	fmt.Printf("received %q\n", tx)
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
