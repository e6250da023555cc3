package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/semaphore"

	"github.com/strokkur/strokkur/internal/app/api"
	"github.com/strokkur/strokkur/internal/format/txfile"
)

// batchBytes bounds what is read ahead of the node, and so one request, unless
// a single transaction is larger.
const batchBytes = 1 << 20

// input is a command's file of transactions, or its standard input.
type input struct {
	io.ReadCloser
	name string
	form txfile.Options
	// maxSize is the largest transaction that the node takes.
	maxSize int
	// doubt is the reader's warning. It is set before the input ends.
	doubt string
	count int // of the transactions handed on
}

// parsed is a transaction, or the error that ends the input.
type parsed struct {
	tx   []byte
	line int
	err  error
}

func (p parsed) weight() int64 { return int64(min(len(p.tx), batchBytes)) }

func transactionsOf(batch []parsed) [][]byte {
	txs := make([][]byte, len(batch))
	for i, item := range batch {
		txs[i] = item.tx
	}
	return txs
}

// openInput opens the file before it calls the node, so that a wrong name is reported even if the node is down.
func openInput(command *cobra.Command, client *api.Client, args []string, form txfile.Options) (*input, error) {
	in := &input{ReadCloser: io.NopCloser(command.InOrStdin()), name: "standard input", form: form}
	if len(args) == 1 && args[0] != "-" {
		file, err := txfile.Open(args[0])
		if err != nil {
			return nil, err
		}
		in.ReadCloser = file
		in.name = args[0]
	}
	status, err := client.Snapshot(command.Context())
	if err != nil {
		_ = in.Close() // The first error is the one to report.
		return nil, err
	}
	in.maxSize = int(status.MaxTransactionSize)
	in.form.Warn = func(text string) { in.doubt = text }
	return in, nil
}

// eachBatch gives use what has been read while it reads on, so that a file goes
// in large batches and a line from a slow pipe goes at once. Between batches it
// calls check, if there is one, every linkCheckInterval.
func (in *input) eachBatch(ctx context.Context, use func([]parsed) error, check func()) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	queue, room := make(chan parsed, api.MaxBatch-1), semaphore.NewWeighted(batchBytes)
	go in.readAhead(ctx, queue, room)
	var checks <-chan time.Time
	if check != nil {
		checks = time.Tick(linkCheckInterval)
	}
	for {
		var batch []parsed
		select {
		case first := <-queue:
			batch = append(batch, first)
		case <-checks:
			check()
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
		in.count += len(batch)
		if err := use(batch); err != nil || errors.Is(ended, io.EOF) {
			return err
		} else if ended != nil {
			return ended
		}
	}
}

func (in *input) readAhead(ctx context.Context, queue chan<- parsed, room *semaphore.Weighted) {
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
	ended := in.form.Each(in.ReadCloser, in.maxSize, func(tx []byte, line int) error { return put(parsed{tx: tx, line: line}) })
	_ = put(parsed{err: cmp.Or(ended, io.EOF)}) // Nobody is left to tell.
}

// conclude refuses an input that was read to its end and held nothing, and passes on any doubt.
func (in *input) conclude(warn func(string)) error {
	if in.count == 0 {
		return fmt.Errorf("%s is empty: it holds no transactions", in.name)
	}
	if in.doubt != "" {
		warn(in.name + ": " + in.doubt)
	}
	return nil
}
