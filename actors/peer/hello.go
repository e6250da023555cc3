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
		Boot: p.Boot, Discoverable: p.Discoverable, Advertised: p.Advertised, Routing: own.Routing,
		RetentionMs: uint32(own.Retention.Milliseconds()), Pacing: true, Sharing: own.Routing, Chunks: own.Reconcile, Stems: own.Reconcile,
		Acknowledging: own.Reconcile, Steering: own.Routing, Keeping: own.KeepUntilEvicted,
	}
}

// mismatch says why two hellos cannot make a link, or returns nothing. The
// peer's text is cut short and quoted.
//
// A link takes the lower of two versions, and of two size limits. The other
// settings have no middle: the network's name is there to keep nodes apart,
// the fragment size decides every transaction's key, and the paper profile
// neither reconciles nor keeps the rules by which the default one judges a peer.
func mismatch(ours, theirs *messages.Hello) string {
	return cmp.Or(
		differ("protocol version", "%d", ours.GetVersion(), min(ours.GetVersion(), theirs.GetVersion())),
		differ("network name", "%.80q", ours.GetNetwork(), theirs.GetNetwork()),
		differ("fragment size", "%d", ours.GetFragmentSize(), theirs.GetFragmentSize()),
		differ("profile", "%.80q", ours.GetProfile(), theirs.GetProfile()),
		takesNothing(ours, theirs),
	)
}

func takesNothing(ours, theirs *messages.Hello) string {
	if theirs.GetMaxTransactionSize() > 0 {
		return ""
	}
	return differ("largest transaction size", "%d", ours.GetMaxTransactionSize(), 0)
}

// agree settles what the link carries, once the hellos are known to match.
func (p *peer) agree(theirs *messages.Hello) {
	own := p.hello()
	ours, peers := own.GetMaxTransactionSize(), theirs.GetMaxTransactionSize()
	p.agreed = &messages.LinkUp{
		MaxTransactionSize: min(ours, peers), RetentionMs: theirs.GetRetentionMs(), Pacing: theirs.GetPacing(), Outbound: p.Link.Outbound(),
		Routing: own.GetRouting() && theirs.GetRouting(), Sharing: own.GetSharing() && theirs.GetSharing() && theirs.GetRouting(),
		Chunks: own.GetChunks() && theirs.GetChunks(), Stems: own.GetStems() && theirs.GetStems(),
		Acknowledging: own.GetAcknowledging() && theirs.GetAcknowledging(), Steering: own.GetSteering() && theirs.GetSteering(),
		Keeping: own.GetKeeping() && theirs.GetKeeping(),
	}
	if ours != peers {
		p.env.Log.Info("largest transaction size differs: the link carries the smaller",
			"peer", p.Link.Peer().String(), "ours", ours, "theirs", peers)
	}
}

func differ[T comparable](setting, verb string, ours, theirs T) string {
	if ours == theirs {
		return ""
	}
	return fmt.Sprintf("%s differs: ours is "+verb+", the peer's is "+verb, setting, ours, theirs)
}
