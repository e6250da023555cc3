// This program was written against the release, and must never need a change.
// It fills in each Config by hand, so every newer field is left at zero.
package main

import (
	"bytes"
	"context"
	"errors"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/strokkur/strokkur"
)

func main() {
	log.SetFlags(log.Lshortfile)
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Minute)
	defer cancel()

	plain := strokkur.Config{
		Listen: "127.0.0.1:0", Degree: 16, MaxLinks: 128, MaxLinksPerAddress: 8, BanDuration: 10 * time.Minute,
		Network: "by-hand", Profile: "default", FragmentSize: 230, MaxTransactionSize: 1 << 20,
		Retention: 150 * time.Second, RetentionBytes: 192 << 20, OutboxBytes: 64 << 20,
		InitialRate: 100, ValidatorConcurrency: 16, SubscriberBytes: 32 << 20,
	}
	paper := plain
	paper.Profile = "paper"
	check(start(paper).Close())

	// A line, whose first two nodes validate and keep a data directory.
	full := plain
	full.Validator, full.UncodedFirstHop, full.DataDir = validate, true, filepath.Join(os.Args[1], "first")
	first := start(full)
	full.SubscribeAtStart, full.DataDir = true, filepath.Join(os.Args[1], "middle")
	middle, last := start(full), start(plain)
	check(first.Connect(ctx, middle.Addr().String()))
	check(last.Connect(ctx, middle.Addr().String()))

	for i, size := range []int{20, 50_000} {
		cross(ctx, first, last, bytes.Repeat([]byte{'a', byte(i)}, size))
		cross(ctx, last, first, bytes.Repeat([]byte{'b', byte(i)}, size))
	}
	if err := first.Submit(ctx, []byte("invalid")); !errors.Is(err, strokkur.ErrRejected) {
		log.Fatalf("submitting an invalid transaction gave %v", err)
	}
	check(errors.Join(first.Close(), middle.Close(), last.Close()))
}

// validate takes a while, and fails if a deadline of zero has ended its context.
func validate(ctx context.Context, tx []byte, _ strokkur.Origin) strokkur.Verdict {
	time.Sleep(20 * time.Millisecond)
	if ctx.Err() != nil || string(tx) == "invalid" {
		return strokkur.Reject
	}
	return strokkur.Accept
}

func start(c strokkur.Config) *strokkur.Node {
	node, err := strokkur.New(c)
	check(err)
	return node
}

func cross(ctx context.Context, from, to *strokkur.Node, tx []byte) {
	arrivals := to.Subscribe()
	defer arrivals.Close()
	check(from.Submit(ctx, tx))
	got, err := arrivals.Next(ctx)
	check(err)
	if !bytes.Equal(got, tx) {
		log.Fatalf("submitted %d bytes, and %d others arrived", len(tx), len(got))
	}
	check(from.Flush(ctx))
}

func check(err error) {
	if err != nil {
		_ = log.Output(2, err.Error())
		os.Exit(1)
	}
}
