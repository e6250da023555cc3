package cli

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/semaphore"

	"github.com/strokkur/strokkur/internal/app/api"
	"github.com/strokkur/strokkur/internal/format/textfile"
	"github.com/strokkur/strokkur/internal/format/txfile"
)

// batchBytes bounds what is read ahead of the node, and so one request, unless
// a single transaction is larger.
const batchBytes = 1 << 20

func submitCommand() *cobra.Command {
	var patience time.Duration
	command := &cobra.Command{
		Use:   "submit [FILE]",
		Short: "Submit hex transactions, one a line, and print each one's SHA-256",
		Long: `Submit one hex transaction a line from the file or standard input, and print each
one's SHA-256 once the node has accepted it. A transaction that the node already
has is no error, so after a failure the same file can be submitted again.`,
		Example: "  echo 0xc0ffee | strokkur submit\n  strokkur submit --api 127.0.0.1:7481 block.hex",
		Args:    takes(0, 1),
	}
	command.Flags().DurationVar(&patience, "timeout", 30*time.Second, "give up when the node has been full for this long; 0 waits for ever")
	return calling(command, func(command *cobra.Command, client *api.Client, args []string) error {
		if err := notNegative("timeout", patience); err != nil {
			return err
		}
		in, name := command.InOrStdin(), "standard input"
		if len(args) == 1 && args[0] != "-" {
			file, err := txfile.Open(args[0])
			if err != nil {
				return err
			}
			defer file.Close()
			in, name = file, args[0]
		}
		status, err := client.Snapshot(command.Context())
		if err != nil {
			return err
		}
		s := submitter{client: client, out: bufio.NewWriter(command.OutOrStdout()), patience: patience}
		switch err := s.submitAll(command.Context(), txfile.NewReader(in, int(status.MaxTransactionSize))); {
		case err != nil:
			return fmt.Errorf("%s: %w (%s)", name, err, s.tally())
		case s.submitted == 0:
			return fmt.Errorf("%s is empty: it holds no transactions", name)
		}
		return nil
	})
}

// submitter sends what has been read while it reads on, so that a file goes in
// large batches and a line from a slow pipe goes at once.
type submitter struct {
	client    *api.Client
	out       *bufio.Writer
	patience  time.Duration
	submitted int
	unknown   int // sent, with no answer
}

// parsed is a transaction, or the error that ends the input.
type parsed struct {
	tx   []byte
	line int
	err  error
}

func (p parsed) weight() int64 { return int64(min(len(p.tx), batchBytes)) }

func (s *submitter) submitAll(ctx context.Context, reader *txfile.Reader) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	queue, room := make(chan parsed, api.MaxBatch-1), semaphore.NewWeighted(batchBytes)
	go readAhead(ctx, reader, queue, room)
	for {
		var batch []parsed
		select {
		case first := <-queue:
			batch = append(batch, first)
		case <-ctx.Done():
			return ctx.Err()
		}
		for range len(queue) {
			batch = append(batch, <-queue)
		}
		for _, item := range batch {
			room.Release(item.weight())
		}
		ended := batch[len(batch)-1].err
		if ended != nil {
			batch = batch[:len(batch)-1]
		}
		if err := s.send(ctx, batch); err != nil || errors.Is(ended, io.EOF) {
			return err
		} else if ended != nil {
			return ended
		}
	}
}

func readAhead(ctx context.Context, reader *txfile.Reader, queue chan<- parsed, room *semaphore.Weighted) {
	for item := (parsed{}); item.err == nil; {
		item.tx, item.err = reader.Next()
		item.line = reader.Line()
		if room.Acquire(ctx, item.weight()) != nil {
			return
		}
		select {
		case queue <- item:
		case <-ctx.Done():
			return
		}
	}
}

// send submits a batch, and tries again while the node is full.
func (s *submitter) send(ctx context.Context, batch []parsed) error {
	txs := make([][]byte, len(batch))
	for i, item := range batch {
		txs[i] = item.tx
	}
	for progressed := time.Now(); len(txs) > 0; {
		outcome, err := s.client.SubmitAll(ctx, txs)
		for _, tx := range txs[:outcome.Accepted] {
			fmt.Fprintln(s.out, api.Hash(tx))
			s.submitted++
			progressed = time.Now()
		}
		if err := s.out.Flush(); err != nil {
			return err
		}
		batch, txs = batch[outcome.Accepted:], txs[outcome.Accepted:]
		switch {
		case err == nil, outcome.Full && (s.patience == 0 || time.Since(progressed) < s.patience):
			continue
		case outcome.Full:
			err = fmt.Errorf("the node has been full for %v: its peers, if it has any, are not confirming its transactions", s.patience)
		case outcome.Unknown:
			s.unknown = len(txs)
		}
		return &textfile.LineError{Line: batch[0].line, Err: err}
	}
	return nil
}

func (s *submitter) tally() string {
	text := fmt.Sprintf("%d transactions were already submitted", s.submitted)
	if s.submitted == 1 {
		text = "1 transaction was already submitted"
	}
	if s.unknown > 0 {
		text += fmt.Sprintf(", and the next %d may have been", s.unknown)
	}
	return text
}
