package control

import (
	"math"
	"testing"

	"github.com/strokkur/strokkur/internal/base/policy"
)

func TestPaperStepsAreInCodewordsASecond(t *testing.T) {
	p := policy.Paper()
	c := New(&p)
	c.Observe(0, 10)
	c.Observe(250, 0)
	if want := p.InitialRate + 10*0.1 - 250*0.1*0.02; math.Abs(c.Rate()-want) > 1e-9 {
		t.Fatalf("rate %v, want %v", c.Rate(), want)
	}
}

func TestRateHoldsAtTheTargetLossAndStaysWithinItsBounds(t *testing.T) {
	for _, p := range []policy.Policy{policy.Paper(), policy.Default()} {
		c := New(&p)
		for i := 0.0; i < 1000; i++ {
			c.Observe(1, uint32((i+1)*p.TargetLoss+1e-9)-uint32(i*p.TargetLoss+1e-9))
		}
		if math.Abs(c.Rate()-p.InitialRate) > 1e-9 {
			t.Errorf("%s: the rate moved to %v at the target loss", p.Profile, c.Rate())
		}
		for range 1000 {
			c.Observe(0, math.MaxUint32)
		}
		if c.Rate() != p.MaxRate {
			t.Errorf("%s: rate %v, want the ceiling", p.Profile, c.Rate())
		}
		if c.Observe(math.MaxUint32, 0); c.Rate() != p.MinRate {
			t.Errorf("%s: rate %v, want the floor", p.Profile, c.Rate())
		}
	}
}

func TestALinkToAPeerWithFewSendersAimsLower(t *testing.T) {
	p := policy.Default()
	few, many := New(&p), New(&p)
	few.SetSenders(2)
	many.SetSenders(3)
	few.Observe(40, 2)
	if many.Observe(40, 2); few.Rate() <= p.InitialRate || many.Rate() >= p.InitialRate {
		t.Fatalf("at 5%% loss the rates went from %v to %v and %v", p.InitialRate, few.Rate(), many.Rate())
	}
}

func TestARunOfLossesMovesASweepingLinkLittle(t *testing.T) {
	p := policy.Default()
	c := New(&p)
	if c.Observe(16, 100); c.Rate() <= p.InitialRate || c.Rate() > 1.1*p.InitialRate {
		t.Fatalf("the rate went from %v to %v", p.InitialRate, c.Rate())
	}
}
