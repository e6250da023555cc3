package peer

import (
	"cmp"
	"fmt"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/messages"
)

// helloTimeout is how long a new link may take to say hello.
const helloTimeout = 10 * time.Second

func (p *peer) hello() *messages.Hello {
	own := &p.env.Policy
	return &messages.Hello{
		Version: policy.Version, Network: own.Network, Profile: own.Profile,
		FragmentSize: uint32(own.FragmentSize), MaxTransactionSize: uint32(own.MaxTransactionSize),
		Boot: p.Boot, Discoverable: p.Discoverable, Advertised: p.Advertised,
	}
}

// mismatch names the first setting on which two hellos differ, with both
// values, or returns nothing. The peer's text is cut short and quoted.
func mismatch(ours, theirs *messages.Hello) string {
	return cmp.Or(
		differ("protocol version", "%d", ours.GetVersion(), theirs.GetVersion()),
		differ("network name", "%.80q", ours.GetNetwork(), theirs.GetNetwork()),
		differ("fragment size", "%d", ours.GetFragmentSize(), theirs.GetFragmentSize()),
		differ("profile", "%.80q", ours.GetProfile(), theirs.GetProfile()),
		differ("largest transaction size", "%d", ours.GetMaxTransactionSize(), theirs.GetMaxTransactionSize()),
	)
}

func differ[T comparable](setting, verb string, ours, theirs T) string {
	if ours == theirs {
		return ""
	}
	return fmt.Sprintf("%s differs: ours is "+verb+", the peer's is "+verb, setting, ours, theirs)
}
