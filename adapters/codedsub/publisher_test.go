package codedsub

import (
	"testing"
	"time"
)

// A link brings the message before the subscription. Gossipsub's copy, by a slower way,
// would come after it. The README states this limit.
func TestAPublisherThatSubscribesCanMissOnlyWhatALinkBroughtBefore(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		to := w.add(setup{system: s})
		to.inbox = to.join("tx")
		fast := w.subscriber(setup{system: s}, to)
		slow := w.subscriber(setup{system: s, validator: sleeps(3 * time.Second)}, to)
		from := w.subscriber(setup{system: s}, fast, slow)
		time.Sleep(settle)
		to.say("own")
		time.Sleep(2 * settle)

		from.say("before")
		time.Sleep(time.Second)
		to.resubscribe()
		from.say("after")
		time.Sleep(2 * settle)
		gets := map[system][]string{gossipOnly: {"before", "after"}, bridged: {"after"}}
		w.expect("the publisher", to.inbox, gets[s]...)
	})
}
