package cli

import (
	"context"
	"time"
)

const (
	// linkCheckInterval is how often a submit that goes on asks whether the node has a link.
	linkCheckInterval = 2 * time.Second
	// linkCheckPatience bounds that question, which must not hold up a result for long.
	linkCheckPatience = 2 * time.Second

	strandedText = "the node has no link, and no peer has confirmed what it holds: it will send that once it has a link"
)

// checkLink warns once for each time that what was submitted is stranded.
func (s *submitter) checkLink(ctx context.Context) {
	before := s.stranded
	s.stranded = s.isStranded(ctx)
	if s.stranded && !before {
		s.warn(strandedText)
	}
}

// isStranded reports whether the node holds unconfirmed transactions and has no
// link. One that does not answer has still accepted them, so that is no error.
func (s *submitter) isStranded(ctx context.Context) bool {
	if s.submitted == 0 {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, linkCheckPatience)
	defer cancel()
	status, err := s.client.Snapshot(ctx)
	return err == nil && len(status.Peers) == 0 && status.Sizes["outbox_transactions"] > 0
}
