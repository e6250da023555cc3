package codedsub

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
)

const (
	// Each burst is from a new account, so that a gap spoils no other burst.
	nonceHosts, nonceBursts, burstLength = 11, 30, 10
	nonceDeliveries                      = (nonceHosts - 1) * nonceBursts * burstLength
)

// pool takes each account's nonces only in order.
type pool struct {
	mu     sync.Mutex
	random *rand.Rand
	next   map[int]int // by account
}

// checkTime is what a signature and a look at the state take: from 0.5 to 1.5 ms.
func (p *pool) checkTime() time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	return time.Millisecond/2 + time.Duration(p.random.Int64N(int64(time.Millisecond)))
}

func (p *pool) validate(ctx context.Context, _ peer.ID, m *pubsub.Message) pubsub.ValidationResult {
	var account, nonce int
	must(fmt.Sscan(string(m.Data), &account, &nonce))
	time.Sleep(p.checkTime())
	p.mu.Lock()
	defer p.mu.Unlock()
	if nonce != p.next[account] {
		WaitsFor(ctx, fmt.Sprint(account, nonce-1))
		return Later // Gossipsub takes it for Ignore.
	}
	p.next[account]++
	Provides(ctx, fmt.Sprint(account, nonce))
	return pubsub.ValidationAccept
}

// nonceRace is one way to carry the bursts.
type nonceRace struct {
	name   string
	system system
	serial bool
	// complete says that nothing may be missed.
	complete bool
}

// missed counts the deliveries that never happen.
func (r nonceRace) missed(t *testing.T, seed uint64) int {
	missed := nonceDeliveries
	inWorld(t, func(w *world) {
		random := rand.New(rand.NewPCG(seed, 0))
		for i := range nonceHosts {
			// Each host dials up to three of those before it.
			var peers []*member
			for _, other := range random.Perm(i)[:min(i, 3)] {
				peers = append(peers, w.members[other])
			}
			w.subscriber(r.setupOf(i, seed), peers...)
		}
		time.Sleep(settle)
		for account := range nonceBursts {
			origin := w.members[random.IntN(nonceHosts)]
			for nonce := range burstLength {
				origin.say(fmt.Sprint(account, nonce))
			}
			time.Sleep(100 * time.Millisecond)
		}
		time.Sleep(2 * settle)
		for _, m := range w.members {
			for _, message := range m.received() {
				if message.ReceivedFrom != m.ID() {
					missed--
				}
			}
		}
	})
	return missed
}

func (r nonceRace) setupOf(host int, seed uint64) setup {
	p := &pool{random: rand.New(rand.NewPCG(seed, uint64(host+1))), next: map[int]int{}}
	// The queues are long enough for order to be the only cause of a loss.
	s := setup{
		system: r.system, validator: p.validate,
		gossip: append(anonymously(), pubsub.WithPeerOutboundQueueSize(gossipQueue), pubsub.WithValidateQueueSize(gossipQueue)),
	}
	if r.serial {
		return s.serial()
	}
	return s
}

// With -v, this is the benchmark that bench/run calls "nonces".
func TestBurstsOfNonces(t *testing.T) {
	for _, r := range []nonceRace{
		{name: "gossipsub", system: gossipOnly},
		{name: "gossipsub, one validator call at a time", system: gossipOnly, serial: true, complete: true},
		{name: "codedsub with Later", system: bridged, complete: true},
	} {
		for seed := uint64(1); seed <= 3; seed++ {
			missed := r.missed(t, seed)
			t.Logf("%s, seed %d: %d of %d deliveries are missed", r.name, seed, missed, nonceDeliveries)
			if r.complete != (missed == 0) {
				t.Errorf("%s, seed %d: %d are missed", r.name, seed, missed)
			}
		}
	}
}

// Like pubsub.BasicSeqnoValidator, the validator ignores what a later message has overtaken.
func TestAnInlineDefaultValidatorWithOneWorkerSeesALinksMessagesInOrder(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var last string // There is one call at a time.
		rising := func(_ context.Context, _ peer.ID, m *pubsub.Message) pubsub.ValidationResult {
			if string(m.Data) <= last {
				return pubsub.ValidationIgnore
			}
			last = string(m.Data)
			return pubsub.ValidationAccept
		}
		inline := pubsub.WithDefaultValidator(rising, pubsub.WithValidatorInline(true))
		to := w.subscriber(setup{system: s, gossip: []pubsub.Option{inline}}.serial())
		from := w.subscriber(setup{system: s}, to)
		time.Sleep(settle)

		payments := numbered("payment", 20)
		from.sayEvery(time.Millisecond, payments)
		time.Sleep(settle)
		w.expect("the host", to.inbox, payments...)
	})
}
