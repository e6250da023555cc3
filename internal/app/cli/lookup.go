package cli

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/strokkur/strokkur/internal/app/api"
	"github.com/strokkur/strokkur/internal/format/txfile"
	"github.com/strokkur/strokkur/messages"
)

// lookupBatch bounds the transactions in one call, since a record may be far larger than its transaction.
const lookupBatch = 500

func lookupCommand() *cobra.Command {
	var form txfile.Options
	command := &cobra.Command{
		Use:   "lookup [FILE]",
		Short: "Say what the node knows of each transaction in a file",
		Long: `Read transactions as submit does, and print a line for each: its SHA-256, its
state, and what else the node knows of it. The state is unknown, waiting, later,
accepted, ignored, rejected, evicted or included. Give whole transactions, not
their hashes. One that is unknown is no error.`,
		Example: "  echo 0xc0ffee | strokkur lookup\n  strokkur lookup --json block.hex",
		Args:    takes(0, 1),
	}
	asJSON := command.Flags().Bool("json", false, "print JSON, one object on each line")
	form.AddFlags(command.Flags())
	return calling(command, func(command *cobra.Command, client *api.Client, args []string) error {
		ctx := command.Context()
		in, err := openInput(command, client, args, form)
		if err != nil {
			return err
		}
		defer in.Close()
		if _, err := client.Records(ctx, nil); err != nil {
			return err
		}
		write := writeRecord
		if *asJSON {
			write = writeRecordAsJSON
		}
		out := bufio.NewWriter(impatient{ctx, command.OutOrStdout()})
		use := func(batch []parsed) error { return lookUp(ctx, client, batch, out, write) }
		if err := in.eachBatch(ctx, use, nil); err != nil {
			return fmt.Errorf("%s: %w", in.name, err)
		}
		return in.conclude(warner(command))
	})
}

type recordWriter func(io.Writer, *messages.TransactionRecord) error

func lookUp(ctx context.Context, client *api.Client, batch []parsed, out *bufio.Writer, write recordWriter) error {
	for txs := range slices.Chunk(transactionsOf(batch), lookupBatch) {
		records, err := client.Records(ctx, txs)
		if err != nil {
			return err
		}
		for _, record := range records {
			if err := write(out, record); err != nil {
				return err
			}
		}
		if err := out.Flush(); err != nil {
			return err
		}
	}
	return nil
}

func writeRecord(w io.Writer, r *messages.TransactionRecord) error {
	_, err := fmt.Fprintln(w, printable(fmt.Sprintf("%s  %-8s  %s", r.Hash, r.State, r.Summary)))
	return err
}

func writeRecordAsJSON(w io.Writer, r *messages.TransactionRecord) error {
	text, err := api.JSON(r)
	if err != nil {
		return err
	}
	var line bytes.Buffer
	if err := json.Compact(&line, text); err != nil { // Protobuf varies its spaces from build to build.
		return err
	}
	_, err = fmt.Fprintln(w, line.String())
	return err
}
