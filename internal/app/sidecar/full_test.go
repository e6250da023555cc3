package sidecar

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

// Trimming spares such copies, so only their broadcast can make room.
func TestAFullMirrorBroadcastsAFailedSubmission(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := member{toy: newToy(t).run()}
		var call host.Call // The pool takes it, and the node never gets it.
		if got := a.Validate(call.Context(t.Context()), []byte("a0"), strokkur.Origin{Local: true}); got != strokkur.Accept {
			t.Fatalf("got verdict %d", got)
		}
		a.weigh(maxCopyBytes)
		a.add("b0")
		time.Sleep(2 * submitPatience)
		a.expect("a0 b0", "a0")
	})
}
