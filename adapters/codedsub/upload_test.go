package codedsub

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
	mocknet "github.com/libp2p/go-libp2p/p2p/net/mock"

	"github.com/strokkur/strokkur"
)

func TestDivide(t *testing.T) {
	for name, c := range map[string]struct {
		usages []usage
		share  float64
	}{
		"alone":                {[]usage{{rate: 1, share: 90}}, 90},
		"new":                  {[]usage{{}, {}, {}}, 30},
		"floods":               {[]usage{{rate: 80, share: 80}, {rate: 70, share: 80}, {rate: 60, share: 80}}, 30},
		"one flood":            {[]usage{{rate: 30, share: 30}, {rate: 4, share: 30}, {rate: 6, share: 30}}, 80},
		"two floods":           {[]usage{{rate: 30, share: 30}, {rate: 10, share: 30}, {rate: 29, share: 30}}, 40},
		"a second flood began": {[]usage{{rate: 89, share: 89}, {rate: 50, share: 89}}, 45},
	} {
		divide(90, c.usages)
		for i, u := range c.usages {
			if u.share != c.share {
				t.Errorf("%s: topic %d may use %v, not %v", name, i, u.share, c.share)
			}
		}
	}
}

const (
	testCap     = 2_000_000 // bits a second
	messageSize = 1000
	// full is how many messages a second would fill the cap, were there no overhead.
	full = testCap / 8 / messageSize
)

// capped runs a test in virtual time, on two connected hosts. The sender has the cap.
func capped(t *testing.T, test func(ctx context.Context, sender, receiver *PubSub)) {
	synctest.Test(t, func(t *testing.T) {
		network := mocknet.New()
		defer network.Close()
		network.SetLinkDefaults(mocknet.LinkOptions{Latency: 10 * time.Millisecond})
		sender := must(New(t.Context(), must(network.GenPeer()), WithNoAuthor(), WithMessageIdFn(contentID), WithMaxUpload(testCap)))
		defer sender.Close()
		receiver := must(New(t.Context(), must(network.GenPeer()), WithNoAuthor(), WithMessageIdFn(contentID)))
		defer receiver.Close()
		check(network.LinkAll())
		check(network.ConnectAllButSelf())
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		test(ctx, sender, receiver)
	})
}

// flow is a topic's traffic from a sender to a receiver. A message holds its
// priority and when it was published.
type flow struct {
	topic   *Topic
	started time.Time

	mu     sync.Mutex
	delays map[byte][]time.Duration // by priority
	sent   uint64                   // bytes, when it was last measured
}

func newFlow(ctx context.Context, sender, receiver *PubSub, topic string) *flow {
	check(sender.RegisterTopicValidator(topic, func(ctx context.Context, _ peer.ID, m *pubsub.Message) bool {
		Prioritize(ctx, uint64(m.Data[0]))
		return true
	}))
	f := &flow{topic: must(sender.Join(topic)), started: time.Now(), delays: map[byte][]time.Duration{}}
	must(f.topic.Relay())
	subscription := must(must(receiver.Join(topic)).Subscribe())
	go func() {
		for m, err := subscription.Next(ctx); err == nil; m, err = subscription.Next(ctx) {
			f.mu.Lock()
			f.delays[m.Data[0]] = append(f.delays[m.Data[0]], time.Since(f.started)-time.Duration(binary.BigEndian.Uint64(m.Data[1:])))
			f.mu.Unlock()
		}
	}()
	return f
}

// send publishes until ctx ends. No two messages share a fragment.
func (f *flow) send(ctx context.Context, perSecond int, priority byte) {
	random := rand.NewChaCha8([32]byte{priority})
	for tick := time.Tick(time.Second / time.Duration(perSecond)); ; {
		select {
		case <-tick:
		case <-ctx.Done():
			return
		}
		data := make([]byte, messageSize)
		_, _ = random.Read(data)
		data[0] = priority
		binary.BigEndian.PutUint64(data[1:], uint64(time.Since(f.started)))
		_ = f.topic.Publish(ctx, data) // The tests count what arrives.
	}
}

const measuredSeconds = 5

// outcome is what a flow did while it was measured.
type outcome struct {
	share  float64 // of the cap, that it sent
	delays map[byte][]time.Duration
}

// measure lets flows settle first.
func measure(flows ...*flow) []outcome {
	outcomes := make([]outcome, len(flows))
	for _, span := range []time.Duration{3 * time.Second, measuredSeconds * time.Second} {
		time.Sleep(span)
		for i, f := range flows {
			sent := f.topic.Status().BytesSent
			f.mu.Lock()
			outcomes[i] = outcome{8 * float64(sent-f.sent) / span.Seconds() / testCap, f.delays}
			f.sent, f.delays = sent, map[byte][]time.Duration{}
			f.mu.Unlock()
		}
	}
	return outcomes
}

func TestTopicsShareTheCapFairly(t *testing.T) {
	capped(t, func(ctx context.Context, sender, receiver *PubSub) {
		first, second := newFlow(ctx, sender, receiver, "first"), newFlow(ctx, sender, receiver, "second")
		go first.send(ctx, 4*full, 0)
		alone := measure(first)[0].share
		if alone < 0.8 || alone > 1 {
			t.Errorf("the only flood used %.2f of the cap", alone)
		}
		go second.send(ctx, full, 0)
		for i, o := range measure(first, second) {
			if delivered := len(o.delays[0]); o.share < 0.4 || o.share > 0.5 || delivered < measuredSeconds*full/4 {
				t.Errorf("flood %d of two used %.2f of the cap, and delivered %d messages", i, o.share, delivered)
			}
		}
	})
}

func TestAFloodAtTheCapDelaysNoOtherTopicAndNothingUrgent(t *testing.T) {
	capped(t, func(ctx context.Context, sender, receiver *PubSub) {
		const perSecond, urgent = 10, 1
		flooded, quiet := newFlow(ctx, sender, receiver, "flooded"), newFlow(ctx, sender, receiver, "quiet")
		go quiet.send(ctx, perSecond, 0)
		calm := slices.Max(measure(quiet)[0].delays[0])
		go flooded.send(ctx, 4*full, 0)
		go flooded.send(ctx, perSecond, urgent)
		outcomes := measure(flooded, quiet)
		if beside := outcomes[1].delays[0]; len(beside) < perSecond*measuredSeconds-1 || slices.Max(beside) > calm+10*time.Millisecond {
			t.Errorf("a quiet topic took at most %v, and beside a flood %v", calm, beside)
		}
		if ranked := outcomes[0].delays[urgent]; len(ranked) < perSecond*measuredSeconds-2 || slices.Max(ranked) > 250*time.Millisecond {
			t.Errorf("in a flood, urgent messages took %v", ranked)
		}
	})
}

func TestPublishWaitsBehindWhatWasKeptForALink(t *testing.T) {
	inWorld(t, func(w *world) {
		from := w.subscriber(setup{system: bridged, gossip: anonymously(), coded: []Option{WithMaxUpload(1 << 20)}})
		to := w.subscriber(setup{system: bridged, gossip: anonymously()}, from)
		time.Sleep(settle)
		published := 0
		publish := func() error {
			ctx, cancel := context.WithTimeout(from.life, time.Second)
			defer cancel()
			published++
			return from.handle.Publish(ctx, fmt.Append(nil, published, strings.Repeat(" ", 1000<<10)))
		}
		for full := false; !full; {
			full = publish() != nil
		}
		from.disconnect(to)
		time.Sleep(time.Second)
		check(publish())
		from.connect(to)
		eventually(w.t, "the link was back", func() bool { return from.linkedTo(to) })
		time.Sleep(promptly)

		err := publish()
		if !errors.Is(err, strokkur.ErrFull) {
			w.t.Errorf("with a full link, Publish returned %v", err)
		}
	})
}

// megabyte returns a message of about that size.
func megabyte(number int) []byte { return fmt.Append(nil, number, strings.Repeat(" ", 1000<<10)) }

// slowPublisher returns a host whose link takes 8 s over each megabyte.
func (w *world) slowPublisher(host setup) *member {
	host.coded = []Option{WithMaxUpload(1 << 20)}
	from := w.subscriber(host)
	w.subscriber(setup{system: bridged, gossip: anonymously()}, from)
	time.Sleep(settle)
	return from
}

func TestAPoolTakesWhatIsPublishedAgainAfterErrFull(t *testing.T) {
	inWorld(t, func(w *world) {
		from := w.slowPublisher(setup{system: bridged, gossip: anonymously(), validator: rejectRepeats()})
		published := 0
		var err error
		for err == nil {
			published++
			ctx, cancel := context.WithTimeout(from.life, time.Second)
			err = from.handle.Publish(ctx, megabyte(published))
			cancel()
		}
		if !errors.Is(err, strokkur.ErrFull) {
			w.t.Fatalf("with a full link, Publish returned %v", err)
		}

		err = from.handle.Publish(from.life, megabyte(published))
		if err != nil {
			w.t.Errorf("the second attempt returned %v", err)
		}
		time.Sleep(promptly)
		if got := len(from.received()); got != published {
			w.t.Errorf("the host has %d of its %d messages", got, published)
		}
	})
}

func TestAPublicationThatWaitsForRoomHoldsUpNoWorker(t *testing.T) {
	inWorld(t, func(w *world) {
		from := w.slowPublisher(setup{system: bridged, gossip: anonymously(), validator: rejectSpam}.serial())
		old := w.subscriber(setup{system: gossipOnly, gossip: anonymously()}, from)
		time.Sleep(settle)
		published := 0
		for returned := true; returned; {
			published++
			done := make(chan error, 1)
			data := megabyte(published)
			go func() { done <- from.handle.Publish(from.life, data) }()
			synctest.Wait()
			returned = len(done) > 0
		}

		old.say(string(megabyte(published)), "payment")
		time.Sleep(time.Second)
		if !slices.Contains(from.texts(), "payment") {
			w.t.Error("the payment waits behind a copy of the publication")
		}
	})
}

// All the calls begin before the first context ends, so none finds a backlog to wait behind.
func TestEveryPublicationIsSentThoughManyContextsEndAtAFullOutbox(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		const count = 110 // megabytes, which is more than the outbox and backlogBytes together
		w.network.SetLinkDefaults(mocknet.LinkOptions{Latency: 10 * time.Millisecond, Bandwidth: 4 << 20})
		host := setup{system: s, gossip: append(anonymously(), pubsub.WithPeerOutboundQueueSize(gossipQueue))}
		from := w.subscriber(host)
		to := w.subscriber(host, from)
		time.Sleep(settle)

		for i := range count {
			go func() {
				ctx, cancel := context.WithTimeout(from.life, time.Second)
				defer cancel()
				check(from.handle.Publish(ctx, megabyte(i)))
			}()
			time.Sleep(time.Millisecond)
		}
		time.Sleep(time.Minute)
		if got := len(to.received()); got != count {
			w.t.Errorf("the peer has %d of %d messages", got, count)
		}
	})
}

func TestWhatHasWaitedForRoomOutlastsALinkThatIsReplaced(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		const count = 90 // megabytes, which is more than the outbox, but within backlogBytes of it
		w.network.SetLinkDefaults(mocknet.LinkOptions{Latency: 10 * time.Millisecond, Bandwidth: 4 << 20})
		host := setup{system: s, gossip: append(anonymously(), pubsub.WithPeerOutboundQueueSize(gossipQueue))}
		from := w.subscriber(host)
		to := w.subscriber(host, from)
		time.Sleep(settle)

		for i := range count {
			go func() {
				ctx, cancel := context.WithTimeout(from.life, 100*time.Millisecond)
				defer cancel()
				check(from.handle.Publish(ctx, megabyte(i)))
			}()
			time.Sleep(time.Millisecond)
		}
		time.Sleep(lookBack + time.Second)
		if s == bridged {
			from.topic().stay().streams.drop(to.ID(), "broken")
		}
		time.Sleep(time.Minute)
		if got := len(to.received()); got != count {
			w.t.Errorf("the peer has %d of %d messages", got, count)
		}
	})
}
