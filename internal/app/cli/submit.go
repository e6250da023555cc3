package cli

import (
	"bufio"
	"cmp"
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

// laterPause is the wait before a transaction that could not be judged is sent again.
const laterPause = 200 * time.Millisecond

func submitCommand() *cobra.Command {
	var (
		patience time.Duration
		form     txfile.Options
	)
	command := &cobra.Command{
		Use:   "submit [FILE]",
		Short: "Submit a file of transactions, and print each one's SHA-256",
		Long: `Submit the transactions in a file or on standard input, and print each one's
SHA-256 once the node has accepted it. They may be in hex or base64; one on each
line, in a CSV file or in JSON; plain or in gzip. A transaction that the node
already has is no error, so after a failure the same file can be submitted again.`,
		Example: "  echo 0xc0ffee | strokkur submit\n  strokkur submit --api 127.0.0.1:7481 block.hex\n  strokkur submit --field raw export.csv.gz",
		Args:    takes(0, 1),
	}
	command.Flags().DurationVar(&patience, "timeout", 30*time.Second, "give up when the node has taken nothing for this long; 0 waits for ever")
	form.AddFlags(command.Flags())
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
		s := submitter{client: client, out: bufio.NewWriter(command.OutOrStdout()), patience: patience, warn: warner(command)}
		var doubt string // The reader sets it, before it ends the input.
		form.Warn = func(text string) { doubt = text }
		read := func(use func([]byte, int) error) error { return form.Each(in, int(status.MaxTransactionSize), use) }
		switch err := s.submitAll(command.Context(), read); {
		case err != nil:
			return fmt.Errorf("%s: %w (%s)", name, err, s.tally(command.Context()))
		case s.submitted == 0:
			return fmt.Errorf("%s is empty: it holds no transactions", name)
		}
		if doubt != "" {
			s.warn(name + ": " + doubt)
		}
		s.checkLink(command.Context())
		return nil
	})
}

// submitter sends what has been read while it reads on, so that a file goes in
// large batches and a line from a slow pipe goes at once.
type submitter struct {
	client    *api.Client
	out       *bufio.Writer
	patience  time.Duration
	warn      func(string)
	stranded  bool // at the last check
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

// source gives use each transaction and its line.
type source func(use func(tx []byte, line int) error) error

func (s *submitter) submitAll(ctx context.Context, read source) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	queue, room := make(chan parsed, api.MaxBatch-1), semaphore.NewWeighted(batchBytes)
	go readAhead(ctx, read, queue, room)
	linkChecks := time.Tick(linkCheckInterval)
	for {
		var batch []parsed
		select {
		case first := <-queue:
			batch = append(batch, first)
		case <-linkChecks:
			s.checkLink(ctx)
			continue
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

func readAhead(ctx context.Context, read source, queue chan<- parsed, room *semaphore.Weighted) {
	put := func(item parsed) error {
		if err := room.Acquire(ctx, item.weight()); err != nil {
			return err
		}
		select {
		case queue <- item:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	ended := read(func(tx []byte, line int) error { return put(parsed{tx: tx, line: line}) })
	_ = put(parsed{err: cmp.Or(ended, io.EOF)}) // Nobody is left to tell.
}

// send submits a batch, and tries again while the node is full or its validator cannot judge.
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
		switch patient := s.patience == 0 || time.Since(progressed) < s.patience; {
		case err == nil, outcome.Full && patient:
			continue
		case outcome.Later && patient:
			time.Sleep(laterPause) // Unlike a full node, this one answered at once.
			continue
		case outcome.Later:
			err = fmt.Errorf("gave up after %v: %w", s.patience, err)
		case outcome.Full:
			err = fmt.Errorf("the node has been full for %v: its peers, if it has any, are not confirming its transactions", s.patience)
		case outcome.Unknown:
			s.unknown = len(txs)
		}
		return &textfile.LineError{Line: batch[0].line, Err: err}
	}
	return nil
}

func (s *submitter) tally(ctx context.Context) string {
	text := fmt.Sprintf("%d transactions were already submitted", s.submitted)
	if s.submitted == 1 {
		text = "1 transaction was already submitted"
	}
	if s.unknown > 0 {
		text += fmt.Sprintf(", and the next %d may have been", s.unknown)
	}
	if s.isStranded(ctx) {
		text += "; " + strandedText
	}
	return text
}
