package codedsub

import (
	"context"
	"fmt"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
)

func TestAnEvictDuringTheValidatorsCallLeavesALinksCopyInThePool(t *testing.T) {
	for _, asHistory := range []bool{false, true} {
		t.Run(fmt.Sprint("history ", asHistory), func(t *testing.T) {
			withEachFormat(t, func(w *world, plain setup) {
				origin := w.subscriber(plain.keeping())
				relay := w.subscriber(plain.keeping(), origin)
				host := w.subscriber(plain.keeping())
				behind := w.subscriber(plain.keeping(), host)
				ordinary := w.subscriber(plain, host)
				host.register(func(_ context.Context, _ peer.ID, m *pubsub.Message) bool {
					host.topic().Evict(m) // The pool drops an earlier copy, and then takes this one.
					time.Sleep(promptly)
					return true
				})
				if !asHistory {
					host.connect(relay)
				}
				time.Sleep(4 * settle)
				origin.say("payment")
				time.Sleep(forgotten)
				if asHistory {
					host.connect(relay)
				} else {
					w.expect("an ordinary peer", ordinary.inbox, "payment")
				}
				time.Sleep(forgotten)
				late := w.subscriber(plain.keeping(), host)
				time.Sleep(forgotten)
				w.expect("the host", host.inbox, "payment")
				w.expect("a keeping peer", behind.inbox, "payment")
				w.expect("a late host", late.inbox, "payment")
			})
		})
	}
}
