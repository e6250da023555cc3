package env

import (
	"slices"
	"testing"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/stats"
)

// poisoned is an actor that panics on a submission until it has had an eviction, and restarts at once.
type poisoned struct {
	taken   []string
	evicted bool
}

func (*poisoned) InvokeSystemMessage(any)  {}
func (*poisoned) EscalateFailure(_, _ any) {}

func (p *poisoned) InvokeUserMessage(message any) {
	if _, ok := message.(*mail.Evicted); ok {
		p.evicted = true
		p.taken = append(p.taken, "eviction")
		return
	}
	p.taken = append(p.taken, "submission")
	if !p.evicted {
		panic("poisoned")
	}
}

func TestAMessageThatKeepsFailingMakesWayInTime(t *testing.T) {
	var p poisoned
	m := newMailbox(&Env{Stats: &stats.Node{}, Log: hclog.NewNullLogger()}, Reconciler)
	m.RegisterHandlers(&p, actor.NewSynchronizedDispatcher(1))
	m.user.Push(&mail.Submission{})
	m.PostUserMessage(&mail.Evicted{})

	want := append(slices.Repeat([]string{"submission"}, failuresInPlace+1), "eviction", "submission")
	if !slices.Equal(p.taken, want) {
		t.Fatalf("the actor took %v", p.taken)
	}
}
