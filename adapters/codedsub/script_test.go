package codedsub

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
)

const (
	// A script has eras, between which every host forgets every ID. Unless it is sparse, an era's scenes all fall within one TTL.
	eras, scenesInEra = 2, 3
	// sceneTime is a multiple of roundTime, so grafts fall at a scene's start.
	sceneTime = 2 * roundTime
	// A scene's steps fall within flurryTime of flurryStart.
	flurryStart, flurryTime = 6 * time.Second, 3 * time.Second
	// sparseGap is added to each scene of a sparse script.
	sparseGap = 4 * roundTime
	// An era ends with a scene in which all are present, and then eraGap, which is the TTL and the time between gossipsub's sweeps.
	eraGap = 12 * roundTime
)

var payloads = []string{"a", "b", "c", "d"}

// script has a few hosts publish the same few payloads, whose IDs are by content.
type script struct {
	anonymous, unbridged bool
	// patient says that a publication may wait into the next scene. No host then leaves, since it would miss that.
	patient bool
	// sparse says that scenes are so far apart that an era's last comes when the IDs of its first are forgotten.
	// Hosts then stay and evict nothing, since the README has exceptions for what that does to the next TTL.
	sparse bool
	// outlasting is the host whose backlog outlasts the TTL in the last era, or -1.
	outlasting int
	hosts      []scriptedHost
	edges      [][2]int
	scenes     [eras][scenesInEra]scene
}

type scriptedHost struct {
	moved, keeps, serial bool
	// closes says that it closes its handle when it leaves. If it only listens, it does so too when it blinks.
	closes, listens bool
	manners         map[string]manner // by payload
}

// manner is how a host judges a payload. Whichever copy is first, it accepts that in the end, unless it is ignoring all.
type manner struct {
	// ignoresFor is how many of an era's scenes it ignores every copy in.
	ignoresFor int
	// hesitates refuses the host's first call, which is then made again.
	hesitates bool
	// takes is how long the first verdict takes. If later is set, a moved host says Later meanwhile.
	takes time.Duration
	later bool
	// toOthers is the verdict on every copy but the first, which a pool refuses.
	toOthers pubsub.ValidationResult
}

type scene struct {
	places []place // by host
	steps  []step
}

// place is where a host spends a scene.
type place string

const (
	isPresent place = "present"
	isAway    place = "away"
	isAlone   place = "cut off"
)

type step struct {
	at    time.Duration
	host  int
	kind  stepKind
	texts []string
	lasts time.Duration
}

type stepKind string

const (
	publishes stepKind = "publishes"
	// insists gives each call of Publish a second, and calls again if there was no room.
	insists stepKind = "insists on"
	// batches calls PublishBatch once the step has lasted.
	batches stepKind = "batches"
	// queuesUp and lacksRoom have a moved host's publications wait, before and after they are delivered.
	queuesUp  stepKind = "has a backlog"
	lacksRoom stepKind = "has no room"
	evicts    stepKind = "evicts"
	blinks    stepKind = "subscribes afresh"
)

func oneOf[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

func drawScript(seed uint64) *script {
	random := rand.New(rand.NewPCG(seed, 2))
	s := &script{anonymous: random.IntN(2) == 0, unbridged: random.IntN(5) == 0, patient: random.IntN(2) == 0}
	s.sparse = !s.patient && random.IntN(2) == 0
	keeping := oneOf(random, 0, 0, 0.5, 1)
	for host := range 3 + random.IntN(3) {
		h := scriptedHost{
			moved: host == 0 || s.unbridged || random.IntN(4) > 0, keeps: random.Float64() < keeping,
			serial: random.IntN(5) == 0, closes: random.IntN(2) == 0, manners: map[string]manner{},
		}
		h.listens = host > 0 && !h.keeps && random.IntN(4) == 0
		for _, text := range payloads {
			h.manners[text] = s.drawManner(random)
		}
		s.hosts = append(s.hosts, h)
		if host > 0 {
			s.edges = append(s.edges, [2]int{host, random.IntN(host)})
		}
	}
	last := len(s.hosts) - 1
	if extra := [2]int{last, random.IntN(last)}; !slices.Contains(s.edges, extra) {
		s.edges = append(s.edges, extra)
	}
	for era := range s.scenes {
		for i := range s.scenes[era] {
			s.drawScene(random, era, i)
		}
	}
	s.outlasting = -1
	if s.patient && random.IntN(2) == 0 {
		s.drawOutlasting(random)
	}
	return s
}

// drawOutlasting has a publication wait past the TTL. The README says that a pool which rejects it by then blames the host, so none does.
func (s *script) drawOutlasting(random *rand.Rand) {
	sc, host := &s.scenes[eras-1][random.IntN(scenesInEra)], random.IntN(len(s.hosts))
	if sc.places[host] == isAway {
		return
	}
	s.outlasting = host
	sc.steps = slices.Insert(sc.steps, 0, step{at: flurryStart / 2, host: host, kind: queuesUp, lasts: eraGap + sceneTime})
	for _, h := range s.hosts {
		for text, how := range h.manners {
			if how.toOthers == pubsub.ValidationReject {
				how.toOthers = pubsub.ValidationIgnore
			}
			h.manners[text] = how
		}
	}
}

func (s *script) drawManner(random *rand.Rand) manner {
	how := manner{
		hesitates: random.IntN(6) == 0, later: random.IntN(2) == 0,
		takes:    oneOf(random, 0, 0, 300*time.Millisecond, 1500*time.Millisecond),
		toOthers: oneOf(random, pubsub.ValidationAccept, pubsub.ValidationIgnore, pubsub.ValidationReject),
	}
	if random.IntN(6) == 0 {
		how.ignoresFor = oneOf(random, 1, 2, scenesInEra+1)
	}
	if s.patient && how.ignoresFor > 0 {
		how.ignoresFor = scenesInEra + 1 // Otherwise a wait would decide the verdict.
	}
	if s.sparse && how.toOthers == pubsub.ValidationReject {
		how.toOthers = pubsub.ValidationAccept // Past the TTL, gossipsub too would blame the sender.
	}
	return how
}

func (s *script) drawScene(random *rand.Rand, era, number int) {
	sc := &s.scenes[era][number]
	for host := range s.hosts {
		where := oneOf(random, isPresent, isPresent, isPresent, isPresent, isPresent, isPresent, isAway, isAlone)
		if s.patient && number > 0 {
			before := s.scenes[era][number-1].places[host]
			where = oneOf(random, isPresent, isPresent, before)
		}
		if s.sparse {
			where = isPresent
		}
		sc.places = append(sc.places, where)
	}
	// Each scene brings one more payload, so that not all are known after the first.
	texts := payloads[:min(len(payloads), number+2)]
	for range 4 + random.IntN(10) {
		st := step{
			// The microseconds keep a step from the instant of any other, and of any timer.
			at:   flurryStart + time.Duration(random.Int64N(int64(flurryTime/time.Microsecond)))*time.Microsecond,
			host: random.IntN(len(s.hosts)), texts: []string{oneOf(random, oneOf(random, texts...), texts[len(texts)-1])},
			kind: oneOf(random, publishes, publishes, publishes, publishes, insists, batches, batches, queuesUp, queuesUp, lacksRoom, evicts, evicts, blinks),
		}
		if s.hosts[st.host].listens {
			st.kind = oneOf(random, blinks, blinks, evicts, lacksRoom)
		}
		switch st.kind {
		case batches:
			st.texts = append(st.texts, oneOf(random, texts...))
			st.lasts = s.drawWait(random, number)
		case queuesUp, lacksRoom:
			st.at -= flurryTime / 2
			st.texts = nil
			st.lasts = flurryTime/2 + s.drawWait(random, number)
		case blinks:
			st.texts = nil
		}
		if sc.places[st.host] != isAway && (!s.sparse || st.kind != evicts) {
			sc.steps = append(sc.steps, st)
		}
	}
	slices.SortFunc(sc.steps, func(a, b step) int { return cmp.Compare(a.at, b.at) })
}

func (s *script) drawWait(random *rand.Rand, scene int) time.Duration {
	waits := []time.Duration{0, 500 * time.Millisecond, 2 * time.Second}
	if s.patient && scene < scenesInEra-1 {
		waits = append(waits, sceneTime)
	}
	return oneOf(random, waits...)
}

// evicts reports whether a moved host has a step in an era that evicts a payload.
func (s *script) evicts(era, host int, text string) bool {
	isEviction := func(st step) bool { return st.kind == evicts && st.host == host && st.texts[0] == text }
	hasEviction := func(sc scene) bool { return slices.ContainsFunc(sc.steps, isEviction) }
	return s.hosts[host].moved && slices.ContainsFunc(s.scenes[era][:], hasEviction)
}

func (s *script) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "anonymous %v, unbridged %v, sparse %v, edges %v\n", s.anonymous, s.unbridged, s.sparse, s.edges)
	for i, h := range s.hosts {
		fmt.Fprintf(&text, "host %d: %+v\n", i, h)
	}
	for era := range s.scenes {
		for i, sc := range s.scenes[era] {
			fmt.Fprintf(&text, "era %d, scene %d: %q\n", era, i, sc.places)
			for _, st := range sc.steps {
				fmt.Fprintf(&text, "  at %v, host %d %s %v, for %v\n", st.at, st.host, st.kind, st.texts, st.lasts)
			}
		}
	}
	return text.String()
}
