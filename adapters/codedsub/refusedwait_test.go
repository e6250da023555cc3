package codedsub

import (
	"context"
	"sync/atomic"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/peer"
)

// A wallet gives one payment to two hosts. The second has the first's copy, which waits for its parent, and refuses the wallet's.
func TestARefusedPublicationLeavesAPeersCopyWaiting(t *testing.T) {
	ids := map[string]func() []pubsub.Option{
		"anonymous": anonymously,
		"signed":    func() []pubsub.Option { return []pubsub.Option{pubsub.WithMessageIdFn(contentID)} },
	}
	for name, options := range ids {
		t.Run(name, func(t *testing.T) {
			fromEach(t, func(w *world, s, sender system) {
				var board scoreboard
				var hasParent atomic.Bool
				validator := func(_ context.Context, from peer.ID, _ *pubsub.Message) pubsub.ValidationResult {
					switch {
					case hasParent.Load():
					case from == idOfMember(0):
						return pubsub.ValidationReject // The wallet is told of the gap.
					case s == gossipOnly:
						time.Sleep(3 * time.Second)
					default:
						return Later
					}
					return pubsub.ValidationAccept
				}
				host := w.subscriber(setup{system: s, gossip: append(board.options(strictScores()), options()...), validator: validator})
				from := w.subscriber(setup{system: sender, gossip: options()}, host)
				behind := w.subscriber(setup{system: s, gossip: options()}, host)
				time.Sleep(2 * settle)
				from.say("payment")
				time.Sleep(time.Second)
				_ = host.handle.Publish(host.life, []byte("payment")) // It may be refused.
				time.Sleep(time.Second)
				hasParent.Store(true)
				time.Sleep(3 * settle)
				w.expect("the host", host.inbox, "payment")
				w.expect("the host behind", behind.inbox, "payment")
				w.expectNobodyPunished(&board)
			})
		})
	}
}

func TestARefusalOfOtherDataLeavesTheFirstCopyWaiting(t *testing.T) {
	fromEach(t, func(w *world, s, sender system) {
		options := func() []pubsub.Option {
			return append(anonymously(), pubsub.WithMessageIdFn(func(m *pb.Message) string { return string(m.Data[:7]) }))
		}
		var hasParent atomic.Bool
		validator := func(_ context.Context, _ peer.ID, m *pubsub.Message) pubsub.ValidationResult {
			switch {
			case string(m.Data) != "payment":
				return pubsub.ValidationReject
			case hasParent.Load():
			case s == gossipOnly:
				time.Sleep(3 * time.Second)
			default:
				return Later
			}
			return pubsub.ValidationAccept
		}
		host := w.subscriber(setup{system: s, gossip: options(), validator: validator})
		from := w.subscriber(setup{system: sender, gossip: options()}, host)
		other := w.subscriber(setup{system: sender, gossip: options()}, host)
		time.Sleep(2 * settle)
		from.say("payment")
		time.Sleep(time.Second)
		other.say("payment with a bad witness")
		time.Sleep(time.Second)
		hasParent.Store(true)
		time.Sleep(3 * settle)
		w.expect("the host", host.inbox, "payment")
	})
}
