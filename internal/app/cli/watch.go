package cli

import (
	"bufio"
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"time"

	"connectrpc.com/connect"
	"github.com/spf13/cobra"

	"github.com/strokkur/strokkur/internal/app/api"
	"github.com/strokkur/strokkur/messages"
)

func watchCommand() *cobra.Command {
	var (
		count   int
		timeout time.Duration
	)
	command := &cobra.Command{
		Use:   "watch",
		Short: "Print each transaction that arrives from the network, in hex",
		Long: `Print each transaction that arrives from the network from now on, as one line of
lower-case hex. Those submitted at this node are not among them. A reader that is
too slow misses some, and standard error says how many.`,
		Example: "  strokkur watch --count 100 --timeout 30s > arrived.hex",
		Args:    takes(0, 0),
	}
	command.Flags().IntVar(&count, "count", 0, "exit with status 0 after this many; 0 is no limit")
	command.Flags().DurationVar(&timeout, "timeout", 0, "exit with status 1 after this long; 0 is no limit")
	return calling(command, func(command *cobra.Command, client *api.Client, _ []string) error {
		if err := cmp.Or(notNegative("count", count), notNegative("timeout", timeout)); err != nil {
			return err
		}
		// Not a deadline, which the node would be told of and might report first.
		ctx, cancel := context.WithCancel(command.Context())
		defer cancel()
		if timeout > 0 {
			defer time.AfterFunc(timeout, cancel).Stop()
		}
		printed, err := watch(ctx, client, count, impatient{ctx, command.OutOrStdout()}, command.ErrOrStderr())
		switch interrupted := command.Context().Err() != nil; {
		case err == nil, interrupted && count == 0:
			return nil
		case !interrupted && ctx.Err() != nil:
			err = fmt.Errorf("timed out after %v", timeout)
		}
		if count > 0 {
			return fmt.Errorf("%w; %d of %d transactions had arrived", err, printed, count)
		}
		return err
	})
}

// watch returns nil only after count transactions.
func watch(ctx context.Context, client *api.Client, count int, stdout, stderr io.Writer) (printed int, err error) {
	stream, err := client.Subscribe(ctx, connect.NewRequest(&messages.SubscribeRequest{}))
	if err != nil {
		return 0, client.Explain(err)
	}
	out := bufio.NewWriterSize(stdout, 64<<10)
	var line []byte
	for stream.Receive() { // The end of ctx closes the stream.
		if missed := stream.Msg().Missed; missed > 0 {
			fmt.Fprintf(stderr, "strokkur: fell behind and missed %d transactions\n", missed)
		}
		for _, tx := range stream.Msg().Transactions {
			line = append(hex.AppendEncode(line[:0], tx), '\n')
			_, _ = out.Write(line) // Flush reports it.
			if printed++; printed == count {
				break
			}
		}
		if err := out.Flush(); err != nil || printed == count && count > 0 {
			return printed, err
		}
	}
	return printed, cmp.Or(client.Explain(stream.Err()), errors.New("the node ended the subscription"))
}

// impatient gives up a write that is still blocked a second after ctx ends, so
// that a reader which has stopped cannot hold off a timeout or a signal.
type impatient struct {
	ctx context.Context
	out io.Writer
}

func (w impatient) Write(text []byte) (int, error) {
	var n int
	done := make(chan error, 1)
	go func() {
		var err error
		n, err = w.out.Write(text)
		done <- err
	}()
	select {
	case err := <-done:
		return n, err
	case <-w.ctx.Done():
	}
	select {
	case err := <-done:
		return n, err
	case <-time.After(time.Second):
		return 0, w.ctx.Err()
	}
}
