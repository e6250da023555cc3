// This program leaves transactions with priorities and names in a data directory:
// ranked DIRECTORY HEX...
package main

import (
	"context"
	"encoding/hex"
	"log"
	"os"

	"github.com/strokkur/strokkur"
)

func main() {
	c := strokkur.DefaultConfig()
	c.Listen, c.DataDir = "127.0.0.1:0", os.Args[1]
	c.Validator = func(ctx context.Context, tx []byte, _ strokkur.Origin) strokkur.Verdict {
		strokkur.Prioritize(ctx, uint64(len(tx)))
		strokkur.WaitsFor(ctx, "a parent")
		strokkur.Provides(ctx, string(tx))
		return strokkur.Accept
	}
	node, err := strokkur.New(c)
	check(err)
	for _, text := range os.Args[2:] {
		tx, err := hex.DecodeString(text)
		check(err)
		check(node.Submit(context.Background(), tx))
	}
	check(node.Close())
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
