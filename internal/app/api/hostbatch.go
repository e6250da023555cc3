package api

import (
	"bytes"
	"context"
	"slices"
	"sync"

	"github.com/strokkur/strokkur/messages"
)

// submission is the rest of one request. The node judges its transactions in
// turn, and this lets a host in another process be asked about many at once.
type submission struct {
	mu   sync.Mutex
	rest [][]byte
	// judged holds the judgements of the first few of rest.
	judged []*messages.Judgement
}

type submissionKey struct{}

// withSubmission leaves out all from the first transaction of a wrong size,
// where the node will stop.
func withSubmission(ctx context.Context, txs [][]byte, maxSize int) context.Context {
	if end := slices.IndexFunc(txs, func(tx []byte) bool { return len(tx) == 0 || len(tx) > maxSize }); end >= 0 {
		txs = txs[:end]
	}
	return context.WithValue(ctx, submissionKey{}, &submission{rest: txs})
}

// JudgeAhead is for a validator to call with its ctx and transaction. Unless an
// earlier call has fetched the judgement, it calls ask with tx and all that
// follow it in the same request. ask judges as many as it likes from the
// first, and at least that one.
func JudgeAhead(ctx context.Context, tx []byte, ask func(txs [][]byte) []*messages.Judgement) *messages.Judgement {
	s, submitted := ctx.Value(submissionKey{}).(*submission)
	if !submitted {
		return ask([][]byte{tx})[0]
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.rest) == 0 || !bytes.Equal(s.rest[0], tx) {
		return ask([][]byte{tx})[0]
	}
	if len(s.judged) == 0 {
		s.judged = ask(s.rest)
	}
	judgement := s.judged[0]
	s.rest, s.judged = s.rest[1:], s.judged[1:]
	return judgement
}
