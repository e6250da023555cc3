package codedsub

import (
	"fmt"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
)

func peersNamed(prefix string, count int) peerSet {
	peers := peerSet{}
	for i := range count {
		peers[peer.ID(fmt.Sprint(prefix, i))] = true
	}
	return peers
}

func TestADegreeOfPeersIsDialledAtATimeUpToTheLimit(t *testing.T) {
	c, members := newChoice(4, 10), peersNamed("member", 20)
	var links peerSet
	for _, want := range []int{4, 8, 10, 10} {
		links, _ = c.update(time.Time{}, members, nil, links)
		if len(links) != want {
			t.Fatalf("%d are chosen, and not %d", len(links), want)
		}
	}
}

func TestAHostThatOthersHaveFilledStillChoosesHalfADegree(t *testing.T) {
	chosen, _ := newChoice(4, 10).update(time.Time{}, peersNamed("member", 20), nil, peersNamed("member", 10))
	if len(chosen) != 2 {
		t.Errorf("%d are chosen", len(chosen))
	}
}

func TestAPeerThatGivesNoLinkRestsUnlessItIsDirect(t *testing.T) {
	c, start := newChoice(2, 2), time.Now()
	members, direct := peerSet{"direct": true, "other": true}, peerSet{"direct": true}
	for _, step := range []struct {
		at          time.Duration
		otherChosen bool
	}{{0, true}, {dialPatience, false}, {dialPatience + restTime - 1, false}, {dialPatience + restTime, true}} {
		chosen, _ := c.update(start.Add(step.at), members, direct, nil)
		if !chosen["direct"] || chosen["other"] != step.otherChosen {
			t.Errorf("after %v, the choice is %v", step.at, chosen)
		}
	}
}
