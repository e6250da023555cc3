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

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/app/api"
	"github.com/strokkur/strokkur/internal/base/process"
	"github.com/strokkur/strokkur/messages"
)

func watchCommand() *cobra.Command {
	var (
		w       watcher
		timeout time.Duration
	)
	command := &cobra.Command{
		Use:   "watch",
		Short: "Print each transaction that arrives from the network, in hex",
		Long: `Print each transaction that arrives from the network, as one line of lower-case
hex. Those submitted at this node are not among them. With --from, begin with
those that the node has already delivered and still retains.

Standard error tells of any gap, and at the end gives the cursor to resume from.`,
		Example: "  strokkur watch --count 100 --timeout 30s > arrived.hex\n  strokkur watch --from start",
		Args:    takes(0, 0),
	}
	command.Flags().IntVar(&w.count, "count", 0, "exit with status 0 after this many; 0 is no limit")
	command.Flags().DurationVar(&timeout, "timeout", 0, "exit with status 1 after this long; 0 is no limit")
	command.Flags().StringVar(&w.from, "from", "", "`start|CURSOR`: the oldest retained delivery, or where an earlier watch ended (default: now)")
	completeWith(command, "from", "start")
	return calling(command, func(command *cobra.Command, client *api.Client, _ []string) error {
		if err := cmp.Or(notNegative("count", w.count), notNegative("timeout", timeout)); err != nil {
			return err
		}
		if _, err := strokkur.ParseCursor(w.from); err != nil && w.from != "" {
			return process.Usagef("--from: %w", err)
		}
		// Not a deadline, which the node would be told of and might report first.
		ctx, cancel := context.WithCancel(command.Context())
		defer cancel()
		if timeout > 0 {
			defer time.AfterFunc(timeout, cancel).Stop()
		}
		w.out, w.notes = bufio.NewWriterSize(impatient{ctx, command.OutOrStdout()}, 64<<10), impatient{ctx, command.ErrOrStderr()}
		err := w.follow(ctx, client)
		switch interrupted := command.Context().Err() != nil; {
		case interrupted && w.count == 0:
			err = nil
		case err != nil && !interrupted && ctx.Err() != nil:
			err = fmt.Errorf("timed out after %v", timeout)
		}
		return w.conclude(err)
	})
}

// watcher prints one subscription.
type watcher struct {
	from    string
	count   int
	out     *bufio.Writer
	notes   io.Writer
	printed int
	cursor  string // the place after what has been printed
}

// follow returns nil only after count transactions.
func (w *watcher) follow(ctx context.Context, client *api.Client) error {
	// A count can end within a message, and then needs that transaction's own cursor.
	stream, err := client.Subscribe(ctx, connect.NewRequest(&messages.SubscribeRequest{From: w.from, Arrivals: w.count > 0}))
	if err != nil {
		return client.Explain(err)
	}
	for stream.Receive() { // The end of ctx closes the stream.
		if err := w.print(stream.Msg()); err != nil || w.count > 0 && w.printed == w.count {
			return err
		}
	}
	return cmp.Or(client.Explain(stream.Err()), errors.New("the node ended the subscription"))
}

func (w *watcher) print(m *messages.SubscribeResponse) error {
	switch {
	case w.from != "" && m.Cursor == "":
		return errors.New("the node is of a version that has no cursors, so --from cannot work")
	case m.Restarted:
		fmt.Fprintln(w.notes, "strokkur:", &strokkur.FellBehindError{Restarted: true})
	case m.Missed > 0:
		fmt.Fprintf(w.notes, "strokkur: fell behind and missed %d transactions\n", m.Missed)
	}
	txs, cursor := m.Transactions, m.Cursor
	if left := w.count - w.printed; w.count > 0 && left < len(txs) {
		txs, cursor = txs[:left], ""
		if left <= len(m.Arrivals) {
			cursor = m.Arrivals[left-1].Cursor
		}
	}
	for _, tx := range txs {
		_, _ = w.out.Write(append(hex.AppendEncode(w.out.AvailableBuffer(), tx), '\n')) // Flush reports it.
	}
	if err := w.out.Flush(); err != nil {
		return err
	}
	w.printed, w.cursor = w.printed+len(txs), cursor
	return nil
}

// conclude says how far the watch got, in the error if there is one.
func (w *watcher) conclude(err error) error {
	if err != nil && w.count > 0 {
		err = fmt.Errorf("%w; %d of %d transactions had arrived", err, w.printed, w.count)
	}
	switch resume := "resume with --from " + printable(w.cursor); {
	case w.cursor == "":
	case err != nil:
		err = fmt.Errorf("%w; %s", err, resume)
	default:
		fmt.Fprintln(w.notes, "strokkur:", resume)
	}
	return err
}
