package wire

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/messages"
)

// Offers gathers keys for one Offer after another.
type Offers struct {
	// Young is the greatest age that need not be stated.
	Young time.Duration

	keys, ranks     []byte
	ages, submitted []uint32
	ranked, aged    bool
}

// Add adds a key.
func (o *Offers) Add(key *fragment.Key, rank fair.Rank, age time.Duration) {
	o.keys = append(o.keys, key[:]...)
	o.ranks = AppendRank(o.ranks, rank)
	o.ages = append(o.ages, Milliseconds(age))
	o.ranked = o.ranked || rank > 0
	o.aged = o.aged || age > o.Young
}

// AddSubmitted says how long ago the last key was submitted. It is for all the keys of an Offer, or none.
func (o *Offers) AddSubmitted(ago time.Duration) {
	o.submitted = append(o.submitted, Milliseconds(ago))
}

// Empty reports whether no key has been added since the last Take.
func (o *Offers) Empty() bool { return len(o.keys) == 0 }

// Full reports whether an Offer holds no more.
func (o *Offers) Full() bool { return len(o.ages) == policy.MaxOfferKeys }

// Take returns the Offer. Only a detailed one has ranks and ages, which older releases do not read.
func (o *Offers) Take(detailed bool) *messages.Offer {
	offer := &messages.Offer{Keys: o.keys}
	if detailed && o.ranked {
		offer.Ranks = o.ranks
	}
	if detailed && o.aged {
		offer.AgesMs = o.ages
	}
	if detailed {
		offer.SubmittedMs = o.submitted
	}
	*o = Offers{Young: o.Young}
	return offer
}

// AgeAt returns the i-th of some ages, which is zero if it is not stated.
func AgeAt(ages []uint32, i int) time.Duration {
	if i < len(ages) {
		return Duration(ages[i])
	}
	return 0
}
