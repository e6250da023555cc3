// Package remote is the validator of "run --validator". It gathers a node's
// calls into batches for the ValidatorService of a host in another process.
package remote

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/app/api"
	"github.com/strokkur/strokkur/messages"
)

const (
	// MaxBatch bounds the transactions in one call of the host. For batches to
	// fill, the node's ValidatorConcurrency must be as large.
	MaxBatch = 256
	// batchBytes bounds a batch, unless a single transaction is larger.
	batchBytes = 1 << 20
	// Batches go one at a time, so that the host sees transactions in order. One
	// that takes longer than overtakeAfter no longer holds up the next.
	overtakeAfter      = 250 * time.Millisecond
	maxBatchesInFlight = 4
	// triesAlone is how often a transaction is sent in a batch of its own before
	// the host's failure counts as Later.
	triesAlone = 2
	// probeInterval is how often an empty batch asks whether the host is ready.
	probeInterval = 500 * time.Millisecond
)

var verdicts = map[messages.Judgement_Verdict]strokkur.Verdict{
	messages.Judgement_ACCEPT: strokkur.Accept,
	messages.Judgement_IGNORE: strokkur.Ignore,
	messages.Judgement_REJECT: strokkur.Reject,
	messages.Judgement_LATER:  strokkur.Later,
}

// Validator asks one host. It judges nothing until Run is called.
type Validator struct {
	service   service
	timeout   time.Duration
	condition *condition
	// questions has no buffer: what waits is the node's calls, which the node bounds.
	questions chan []question
	stopped   chan struct{}
}

// question asks about one transaction.
type question struct {
	candidate *messages.Candidate
	ctx       context.Context
	answer    chan *messages.Judgement // with room for the one answer
}

// New returns a validator for the host at an address: HOST:PORT for gRPC, or a
// URL for JSON. A call of the host is given up after timeout.
func New(address string, timeout time.Duration, log hclog.Logger) (*Validator, error) {
	service, err := dial(address)
	if err != nil {
		return nil, err
	}
	return newValidator(service, address, timeout, log), nil
}

func newValidator(service service, address string, timeout time.Duration, log hclog.Logger) *Validator {
	return &Validator{service, timeout, newCondition(address, log), make(chan []question), make(chan struct{})}
}

// Ready says why the host cannot judge now, or else nil.
func (v *Validator) Ready() error { return v.condition.problem() }

// Validate is a strokkur.Validator. While the host is down, a peer's
// transaction waits here until ctx ends, and so keeps its place in the order.
// A submitted one gets Later at once, so that the submitter is told.
func (v *Validator) Validate(ctx context.Context, tx []byte, from strokkur.Origin) strokkur.Verdict {
	judgement := api.JudgeAhead(ctx, tx, func(txs [][]byte) []*messages.Judgement { return v.ask(ctx, txs, from) })
	for _, name := range judgement.WaitsFor {
		strokkur.WaitsFor(ctx, name)
	}
	for _, name := range judgement.Provides {
		strokkur.Provides(ctx, name)
	}
	strokkur.Prioritize(ctx, judgement.Priority)
	return verdicts[judgement.Verdict]
}

// ask returns the judgements of the first transactions, as many as one batch
// holds. If the wait is cut short, the last judgement is LATER.
func (v *Validator) ask(ctx context.Context, txs [][]byte, from strokkur.Origin) (judgements []*messages.Judgement) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var outage <-chan struct{}
	var peer string
	if from.Local {
		outage = v.condition.outage()
	} else {
		peer = from.Peer.String()
	}
	asked := make([]question, min(len(txs), MaxBatch))
	for i := range asked {
		asked[i] = question{&messages.Candidate{Transaction: txs[i], Peer: peer}, ctx, make(chan *messages.Judgement, 1)}
	}
	asked = asked[:fit(asked)]
	for questions := v.questions; len(judgements) < len(asked); {
		select {
		case questions <- asked:
			questions = nil
			continue
		case judgement := <-asked[len(judgements)].answer:
			judgements = append(judgements, judgement)
			continue
		case <-outage:
		case <-ctx.Done():
		case <-v.stopped:
		}
		return append(judgements, &messages.Judgement{Verdict: messages.Judgement_LATER})
	}
	return judgements
}

// Run serves Validate until ctx ends.
func (v *Validator) Run(ctx context.Context, node *strokkur.Node) error {
	v.run(ctx, node.StateChanged)
	return nil
}

func (v *Validator) run(ctx context.Context, recovered func()) {
	defer close(v.stopped)
	var tasks sync.WaitGroup
	defer tasks.Wait()
	tasks.Go(func() { v.watch(ctx, recovered) })
	inFlight := make(chan struct{}, maxBatchesInFlight)
	for next := []question(nil); ; {
		inFlight <- struct{}{} // The end of ctx ends every batch, and so this wait.
		var batch []question
		if batch, next = v.gather(ctx, next); ctx.Err() != nil {
			return
		}
		done := make(chan struct{})
		tasks.Go(func() {
			v.judge(ctx, batch, triesAlone)
			close(done)
			<-inFlight
		})
		select {
		case <-done:
		case <-time.After(overtakeAfter):
		}
	}
}

// gather adds to a batch the questions that wait, and waits only if it would
// be empty. Questions that did not fit begin the next batch.
func (v *Validator) gather(ctx context.Context, batch []question) (full, next []question) {
	if len(batch) == 0 {
		select {
		case asked := <-v.questions:
			batch = slices.Clone(asked)
		case <-ctx.Done():
			return nil, nil
		}
	}
	for len(batch) < MaxBatch && len(batch) == fit(batch) {
		select {
		case asked := <-v.questions:
			batch = append(batch, asked...)
		default:
			return batch, nil
		}
	}
	n := fit(batch)
	return batch[:n:n], batch[n:]
}

// fit returns how many of the first questions one batch holds.
func fit(questions []question) int {
	size := 0
	for i, q := range questions {
		if size += len(q.candidate.Transaction); i == MaxBatch || i > 0 && size > batchBytes {
			return i
		}
	}
	return len(questions)
}
