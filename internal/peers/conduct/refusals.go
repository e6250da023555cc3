package conduct

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/messages"
)

// An honest peer that is refused waits policy.RetryAfter, with at most policy.MaxFetches requests
// on their way. One that runs refusalsAllowed ahead of twice that rate is abusing us.
const (
	refusalsPerSecond = int(2 * policy.MaxFetches * time.Second / policy.RetryAfter)
	refusalsAllowed   = 32
)

// Refusals counts a link's requests of one kind that found its budget spent.
type Refusals struct{ budget when.Budget }

// Count takes one more.
func (r *Refusals) Count(now time.Duration) *Offence {
	if r.budget.Take(now, refusalsPerSecond, refusalsAllowed) {
		return nil
	}
	return Offend(messages.Offence_OFFENCE_RECONCILE_ABUSE, "kept asking after its reconciliation budget was spent")
}
