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
	for last, before := time.Now(), map[*presence]usage{}; ; {
		select {
		case <-ticker.C:
		case <-p.life.Done():
			return
		}
		var present []*presence
		var usages []usage
		for _, t := range p.joined() {
			if here := t.presence.Load(); here != nil {
				sent, old := here.node.Status().BytesSent, before[here]
				present, usages = append(present, here), append(usages, usage{sent, 8 * float64(sent-old.sent) / time.Since(last).Seconds(), old.share})
			}
		}
		divide(float64(p.settings.maxUpload), usages)
		old := before
		last, before = time.Now(), map[*presence]usage{}
		for i, here := range present {
			before[here] = usages[i]
			if usages[i].share != old[here].share {
				_ = here.node.SetMaxUpload(int(usages[i].share)) // Join leaves no share under leastUpload.
			}
		}
	}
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
