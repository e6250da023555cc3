package cli

import (
	"bufio"
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/strokkur/strokkur/internal/app/api"
	"github.com/strokkur/strokkur/internal/format/textfile"
	"github.com/strokkur/strokkur/internal/format/txfile"
)

// laterPause is the wait before a transaction that could not be judged is sent again.
const laterPause = 200 * time.Millisecond

func submitCommand() *cobra.Command {
	var (
		patience time.Duration
		wait     bool
		form     txfile.Options
	)
	command := &cobra.Command{
		Use:   "submit [FILE]",
		Short: "Submit a file of transactions, and print each one's SHA-256",
		Long: `Submit the transactions in a file or on standard input, and print each one's
SHA-256 once the node has accepted it. They may be in hex or base64; one on each
line, in a CSV file or in JSON; plain or in gzip. A transaction that the node
already has is no error, so after a failure the same file can be submitted again.

A table needs a header, and commas, semicolons or tabs. JSON may be an array, one
value on each line, or an RPC's answer. --field takes a column's name or number,
or a nested field such as a.b. The text may be UTF-8, UTF-16 or UTF-32. Outside
JSON, blank lines and those that begin with "#" or "// " are skipped.

With --wait, exit 0 only once peers have confirmed them all, or they are in a block.`,
		Example: "  echo 0xc0ffee | strokkur submit\n  strokkur submit --api 127.0.0.1:7481 --wait block.hex\n  strokkur submit --field raw export.csv.gz",
		Args:    takes(0, 1),
	}
	command.Flags().BoolVar(&wait, "wait", false, "wait until peers have confirmed these transactions, and fail if the node gives one up")
	command.Flags().DurationVar(&patience, "timeout", 30*time.Second, "give up when the node has taken nothing, or with --wait peers have confirmed nothing, for this long; 0 waits for ever")
	form.AddFlags(command.Flags())
	return calling(command, func(command *cobra.Command, client *api.Client, args []string) error {
		if err := notNegative("timeout", patience); err != nil {
			return err
		}
		ctx := command.Context()
		in, err := openInput(command, client, args, form)
		if err != nil {
			return err
		}
		defer in.Close()
		s := submitter{client: client, out: bufio.NewWriter(command.OutOrStdout()), warn: warner(command), patience: patience}
		submit := s.submitAll
		if wait {
			s.waiter, err = newWaiter(ctx, client, patience)
			if err != nil {
				return fmt.Errorf("--wait: %w (nothing was submitted)", err)
			}
			submit = s.submitAndWait
		}
		if err := submit(ctx, in); err != nil {
			return fmt.Errorf("%s: %w (%s)", in.name, err, s.tally(ctx))
		}
		return in.conclude(s.warn)
	})
}

// submitter submits one input, and prints the hashes.
type submitter struct {
	client    *api.Client
	waiter    *waiter // nil without --wait
	out       *bufio.Writer
	warn      func(string)
	patience  time.Duration
	stranded  bool // at the last check
	submitted int
	unknown   int // sent, with no answer
}

func (s *submitter) submitAll(ctx context.Context, in *input) error {
	use := func(batch []parsed) error { return s.send(ctx, batch) }
	if err := in.eachBatch(ctx, use, func() { s.checkLink(ctx) }); err != nil {
		return err
	}
	s.checkLink(ctx)
	return nil
}

// submitAndWait stops at the first error of either.
func (s *submitter) submitAndWait(ctx context.Context, in *input) error {
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error { return s.waiter.run(ctx) })
	tasks.Go(func() error {
		defer s.waiter.end()
		return s.submitAll(ctx, in)
	})
	return tasks.Wait()
}

// send submits a batch, and tries again while the node is full or its validator cannot judge.
func (s *submitter) send(ctx context.Context, batch []parsed) error {
	txs := transactionsOf(batch)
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
		if s.waiter != nil && outcome.Accepted > 0 {
			if err := s.waiter.add(ctx, batch[:outcome.Accepted]); err != nil {
				return err
			}
			progressed = time.Now() // That wait was not the node's.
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
