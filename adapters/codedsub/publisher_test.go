package codedsub

import (
	"context"
	"testing"
	"time"
)

// subscribeLate has a publisher subscribe some time after a link has brought it "before".
// Gossipsub's copy, by a slower way, would come after the subscription.
func (w *world) subscribeLate(s system, wait time.Duration) *inbox {
	to := w.add(setup{system: s})
	to.inbox = to.join("tx")
	fast := w.subscriber(setup{system: s}, to)
	slow := w.subscriber(setup{system: s, validator: sleeps(wait + 2*time.Second)}, to)
	from := w.subscriber(setup{system: s}, fast, slow)
	time.Sleep(settle)
	to.say("own")
	time.Sleep(2 * settle)

	from.say("before")
	time.Sleep(wait)
	to.resubscribe()
	from.say("after")
	time.Sleep(2 * settle)
	return to.inbox
}

func TestAPublisherThatSubscribesGetsWhatALinkHasJustBrought(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		w.expect("the publisher", w.subscribeLate(s, time.Second), "before", "after")
	})
}

func TestAPublicationOutlastsAContextThatEndsDuringItsValidatorCall(t *testing.T) {
	onEach(t, allSystems, func(w *world, s system) {
		from := w.subscriber(setup{system: s, validator: needs(time.Second)})
		to := w.subscriber(setup{system: s}, from)
		time.Sleep(settle)

		ctx, cancel := context.WithTimeout(context.Background(), promptly)
		defer cancel()
		err := from.handle.Publish(ctx, []byte("payment"))
		if err != nil {
			w.t.Errorf("Publish gave %v", err)
		}
		time.Sleep(settle)
		w.expect("the host", from.inbox, "payment")
		w.expect("its peer", to.inbox, "payment")
	})
}

func TestAPublicationThatOutlastsItsHandleGoesOnTheNewLinks(t *testing.T) {
	onEach(t, movedSystems, func(w *world, s system) {
		from := w.subscriber(setup{system: s, validator: takes(4 * settle)})
		to := w.subscriber(setup{system: s}, from)
		time.Sleep(settle)

		first := from.inbox
		go first.say("payment")
		time.Sleep(promptly)
		first.leave()
		time.Sleep(settle)
		from.inbox = from.subscribe("tx")
		time.Sleep(4 * settle)
		w.expect("the peer", to.inbox, "payment")
	})
}
