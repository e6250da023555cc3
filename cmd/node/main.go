// Command node is the strokkur binary. Build it with
//
//	go build -o strokkur ./cmd/node
//
// since go install would name it node, which shadows Node.js.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/strokkur/strokkur/internal/app/cli"
	"github.com/strokkur/strokkur/internal/app/simcli"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // A second signal ends the process at once.
	os.Exit(cli.Execute(ctx, cli.Root(simcli.Commands()...), os.Args[1:]))
}
