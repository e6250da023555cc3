package codedsub

import (
	"cmp"
	"slices"
	"time"
)

const (
	// shareInterval is how often the upload cap is shared out again.
	shareInterval = 200 * time.Millisecond
	// A topic that has used this much of its share would use more.
	hungry = 0.7
)

// usage is one topic's use of the upload cap, in bits a second.
type usage struct {
	sent        uint64 // bytes, since its node started
	rate, share float64
}

// shareUpload returns when the PubSub ends.
func (p *PubSub) shareUpload() {
	ticker := time.NewTicker(shareInterval)
	defer ticker.Stop()
	last := time.Now()
	var before map[*presence]usage
	for {
		select {
		case <-ticker.C:
		case <-p.life.Done():
			return
		}
		before = p.reshare(before, time.Since(last))
		last = time.Now()
	}
}

// reshare divides the cap by what each topic has sent since it had the usage before. It returns the new usages.
func (p *PubSub) reshare(before map[*presence]usage, elapsed time.Duration) map[*presence]usage {
	present := p.allStays()
	var usages []usage
	for _, here := range present {
		old := before[here]
		sent := here.node.Status().BytesSent
		rate := 8 * float64(sent-old.sent) / elapsed.Seconds()
		usages = append(usages, usage{sent: sent, rate: rate, share: old.share})
	}
	divide(float64(p.settings.maxUpload), usages)
	after := map[*presence]usage{}
	for i, here := range present {
		after[here] = usages[i]
		if usages[i].share != before[here].share {
			_ = here.node.SetMaxUpload(max(leastUpload, int(usages[i].share))) // It takes any cap from leastUpload.
		}
	}
	return after
}

// divide sets the shares. Each topic may always use an equal one, so that a
// flood delays no other topic. What the modest ones leave goes to the rest. When
// a modest one speeds up, the cap is passed until the next division.
func divide(total float64, usages []usage) {
	wants := make([]float64, len(usages))
	for i, u := range usages {
		wants[i] = u.rate
		if u.rate >= hungry*u.share {
			wants[i] = total
		}
	}
	slices.SortFunc(wants, cmp.Compare)
	// The level is the share at which the wants, each cut down to it, add up to the total.
	for i, want := range wants {
		level := total / float64(len(wants)-i)
		if want >= level || i == len(wants)-1 {
			for j := range usages {
				usages[j].share = level
			}
			return
		}
		total -= want
	}
}
