package campaign_test

import (
	"flag"
	"fmt"
	"os"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/lab/campaign"
)

var (
	first    = flag.Uint64("campaign.first", 1, "the first seed")
	seeds    = flag.Uint64("campaign.seeds", 200, "how many seeds to run")
	on       = flag.String("campaign.on", "", "features to switch on in every seed, with commas between them")
	off      = flag.String("campaign.off", "", "features to switch off in every seed, or all but those switched on")
	minimise = flag.Bool("campaign.minimise", false, "switch off each feature that a failure does not need")
	brief    = flag.Bool("campaign.brief", false, "print one line for each breach, and no scenario")
	story    = flag.Bool("campaign.story", false, "print the scenario of a seed that passes too, with -v")
	logs     = flag.Bool("campaign.log", false, "print the nodes' debug logs, and all that they send")
)

func TestCampaign(t *testing.T) {
	count := *seeds
	if testing.Short() {
		count = min(count, 8)
	}
	// A run's memory is small and soon dropped, so collecting less often saves time.
	gcPercent := debug.SetGCPercent(400)
	t.Cleanup(func() { debug.SetGCPercent(gcPercent) })
	added, removed := parse(t, *on), parse(t, *off)
	sum := summary{failed: map[campaign.Property][]uint64{}, reached: map[bound.Bound]bool{}}
	t.Cleanup(func() { fmt.Print(sum.String()) })
	for seed := *first; seed < *first+count; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			s := campaign.Scenario{Seed: seed, Features: campaign.Draw(seed).Without(removed...).With(added...)}
			if *logs {
				s.Log = os.Stdout
			}
			result := campaign.Run(s)
			sum.add(seed, result)
			report(t, s, result)
		})
	}
}

// These seeds reach what few others do: a private transaction that is given up, a rank that changes while only bytes are wanted, and the like.
func TestRareScenarios(t *testing.T) {
	for _, seed := range []uint64{1067, 4372, 5348, 7953, 8424, 13755, 14194, 14911, 15097, 15971, 18071, 20005, 20191} {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			s := campaign.Scenario{Seed: seed, Features: campaign.Draw(seed)}
			report(t, s, campaign.Run(s))
		})
	}
}

func parse(t *testing.T, text string) campaign.Features {
	features, err := campaign.ParseFeatures(text)
	if err != nil {
		t.Fatal(err)
	}
	return features
}

func report(t *testing.T, s campaign.Scenario, result campaign.Result) {
	if len(result.Breaches) == 0 {
		if *story {
			t.Log(result.Story)
		}
		return
	}
	if *minimise {
		s = campaign.Minimise(s, result.Breaches[0].Property)
		result = campaign.Run(s)
	}
	for _, b := range result.Breaches {
		if *brief {
			headline, _, _ := strings.Cut(b.Text, "\n")
			t.Errorf("seed %d: %s: %s [%v]", s.Seed, b.Property, headline, s.Features)
		} else {
			t.Errorf("%s: %s", b.Property, b.Text)
		}
	}
	if !*brief {
		t.Logf("%sreplay: %s", result.Story, replay(s))
	}
}

func replay(s campaign.Scenario) string {
	command := fmt.Sprintf("go test ./internal/lab/campaign -run Campaign -campaign.first %d -campaign.seeds 1", s.Seed)
	if slices.Equal(s.Features, campaign.Draw(s.Seed)) {
		return command
	}
	return fmt.Sprintf("%s -campaign.off all -campaign.on=%v", command, s.Features)
}

// summary is what all the seeds showed together.
type summary struct {
	mu      sync.Mutex
	seeds   int
	failed  map[campaign.Property][]uint64
	reached map[bound.Bound]bool
}

func (s *summary) add(seed uint64, result campaign.Result) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.seeds++
	for _, b := range result.Breaches {
		s.failed[b.Property] = append(s.failed[b.Property], seed)
	}
	for _, b := range result.Reached {
		s.reached[b] = true
	}
}

func (s *summary) String() string {
	const mostListed = 10
	var b strings.Builder
	fmt.Fprintf(&b, "%d seeds reached %d of %d bounds\n", s.seeds, len(s.reached), len(bound.All()))
	for _, limit := range bound.All() {
		if !s.reached[limit] {
			fmt.Fprintf(&b, "  not reached: %v\n", limit)
		}
	}
	for _, p := range campaign.Properties {
		failed := slices.Sorted(slices.Values(s.failed[p]))
		if len(failed) > 0 {
			fmt.Fprintf(&b, "%s failed in %d seeds, first in %v\n", p, len(failed), failed[:min(len(failed), mostListed)])
		}
	}
	return b.String()
}
