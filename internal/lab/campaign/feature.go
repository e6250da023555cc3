// Package campaign looks for breaches of the promise. From a seed it draws a
// small network, its hosts, a load and some mishaps, runs real nodes through
// them in virtual time, and checks each [Property].
//
// The checks see what a host or an operator could: verdicts, deliveries, status
// and the wire. Each says when it applies, and why no sound node can fail it then.
package campaign

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/strokkur/strokkur/internal/lab/virtual"
)

// Feature is something that a seed may switch on.
type Feature string

const (
	// Of the network.
	caps      Feature = "caps"
	uplinks   Feature = "uplinks"
	narrow    Feature = "narrow-paths"
	loss      Feature = "loss"
	discovery Feature = "discovery"
	deadPeers Feature = "dead-peers"

	// Of the nodes.
	private     Feature = "private"
	sizeLimits  Feature = "size-limits"
	unrouted    Feature = "unrouted"
	shrunken    Feature = "bounds"
	smallLogs   Feature = "small-logs"
	smallOutbox Feature = "small-outboxes"
	retentions  Feature = "retentions"
	keeping     Feature = "keeping"

	// Of the hosts.
	ranks     Feature = "ranks"
	parents   Feature = "parents"
	guessing  Feature = "unnamed-parents"
	replacing Feature = "replace"
	evicting  Feature = "evict"
	disagree  Feature = "disagree"
	syncing   Feature = "sync"
	hangs     Feature = "hangs"
	resubmit  Feature = "resubmit"
	slowHosts Feature = "slow-validators"
	bareHosts Feature = "no-validators"
	restoring Feature = "restore"
	blocks    Feature = "blocks"
	reranking Feature = "rerank"
	lookups   Feature = "lookups"

	// Of the load.
	overload Feature = "overload"
	bursts   Feature = "bursts"
	long     Feature = "long"
	giants   Feature = "giants"

	// Mishaps.
	partitions Feature = "partitions"
	restarts   Feature = "restarts"
	churn      Feature = "churn"
	panics     Feature = "panics"

	// Intruders: peers to which nothing is owed, and of which nothing is expected.
	hostilePeer Feature = "hostile-peer"
	junkPeer    Feature = "junk-peer"
	slowPeer    Feature = "slow-peer"
	tinyPeer    Feature = "tiny-peer"
	ageingPeer  Feature = "ageing-peer"
)

// weights scales each feature's chance. Those that others need to bite are
// common, and those that cost much processor time are rare.
var weights = map[Feature]float64{
	caps: 1.5, uplinks: 0.6, narrow: 0.8, loss: 1, discovery: 0.4, deadPeers: 0.4,
	private: 1, sizeLimits: 0.7, unrouted: 0.6, shrunken: 2.5, smallLogs: 0.7, smallOutbox: 0.7, retentions: 1, keeping: 1.2,
	ranks: 2.5, parents: 1.3, guessing: 0.4, replacing: 0.8, evicting: 0.8, disagree: 0.8,
	syncing: 1, hangs: 0.4, resubmit: 1, slowHosts: 1.2, bareHosts: 0.4,
	restoring: 0.7, blocks: 0.8, reranking: 0.7, lookups: 1.5,
	overload: 0.7, bursts: 1, long: 0.8, giants: 0.03,
	partitions: 0.8, restarts: 0.8, churn: 0.8, panics: 0.8,
	hostilePeer: 0.4, junkPeer: 0.5, slowPeer: 0.4, tinyPeer: 0.3, ageingPeer: 0.05,
}

var intruders = []Feature{hostilePeer, junkPeer, slowPeer, tinyPeer, ageingPeer}

// themes are features that strain the same part of a node, and that chance
// would seldom bring together.
var themes = [][]Feature{
	{caps, overload},
	{caps, overload, ranks, parents},
	{caps, bursts, private},
	{caps, long},
	{caps, long, evicting},
	{narrow, bursts, ranks, syncing},
	{slowHosts, ranks, junkPeer},
	{slowHosts, ranks, parents},
	{slowHosts, evicting},
	{private, panics},
	{slowPeer, ranks, bursts, restarts},
	{syncing, shrunken, bursts, ranks},
	{syncing, shrunken, bursts, ranks, restarts},
	{churn, resubmit},
	{resubmit, bursts, shrunken},
	{churn, smallLogs, junkPeer},
	{disagree, smallOutbox, shrunken},
	{hostilePeer, shrunken},
	{keeping, restarts, partitions},
	{keeping, blocks, lookups},
	{keeping, shrunken, ranks, reranking},
	{lookups, evicting, shrunken},
	{tinyPeer},
	{ageingPeer, long, churn},
}

// Features is a set of features, in alphabetical order.
type Features []Feature

func allFeatures() Features {
	var all Features
	for f := range weights {
		all = append(all, f)
	}
	slices.Sort(all)
	return all
}

// Draw returns the features that a seed switches on. Seeds differ in how many
// they have, since one feature can hide the fault that another would show.
func Draw(seed uint64) Features {
	rng := virtual.NewRand(seed, "features")
	density := pick(rng, 0.05, 0.1, 0.2, 0.3)
	var on Features
	if oneIn(rng, 2) {
		on = on.With(pick(rng, themes...)...)
		density /= 2
	}
	for _, f := range allFeatures() {
		if rng.Float64() < density*weights[f] {
			on = on.With(f)
		}
	}
	return on
}

// ParseFeatures reads names with commas between them, or "all".
func ParseFeatures(text string) (Features, error) {
	if text == "all" {
		return allFeatures(), nil
	}
	var set Features
	for name := range strings.FieldsFuncSeq(text, func(c rune) bool { return c == ',' }) {
		if weights[Feature(name)] == 0 {
			return nil, fmt.Errorf("feature %q is not known: use %v", name, allFeatures())
		}
		set = set.With(Feature(name))
	}
	return set, nil
}

// With returns the set with some more features.
func (s Features) With(more ...Feature) Features {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(s, more))))
}

// Without returns the set less some features.
func (s Features) Without(less ...Feature) Features {
	return slices.DeleteFunc(slices.Clone(s), func(f Feature) bool { return slices.Contains(less, f) })
}

// String is what ParseFeatures reads.
func (s Features) String() string {
	names := make([]string, len(s))
	for i, f := range s {
		names[i] = string(f)
	}
	return strings.Join(names, ",")
}

// has reports whether any of the features is in the set.
func (s Features) has(features ...Feature) bool {
	return slices.ContainsFunc(features, func(f Feature) bool { return slices.Contains(s, f) })
}

func pick[T any](rng *rand.Rand, choices ...T) T { return choices[rng.IntN(len(choices))] }

func oneIn(rng *rand.Rand, n int) bool { return rng.IntN(n) == 0 }

// between draws a whole number of milliseconds.
func between(rng *rand.Rand, least, most time.Duration) time.Duration {
	return (least + time.Duration(rng.Int64N(int64(most-least)+1))).Truncate(time.Millisecond)
}

// some returns a random part of a list, which is never empty.
func some[T any](rng *rand.Rand, all []T) []T {
	var part []T
	for _, i := range rng.Perm(len(all))[:1+rng.IntN(len(all))] {
		part = append(part, all[i])
	}
	return part
}
