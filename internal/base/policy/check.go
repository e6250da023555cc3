package policy

import (
	"cmp"
	"fmt"
	"time"
	"unicode/utf8"
)

// Check names the first parameter that is out of range.
func (p Policy) Check() error {
	const most = 1<<31 - 1
	if !utf8.ValidString(p.Network) {
		return fmt.Errorf("network name %q is not valid UTF-8", p.Network)
	}
	if p.MaxUpload != 0 && p.MaxUpload < MinUpload {
		return fmt.Errorf("upload cap is %d bits per second: it must be 0 for none, or at least %d", p.MaxUpload, MinUpload)
	}
	if p.KeepUntilEvicted && !p.Reconcile {
		return fmt.Errorf("the %s profile does not reconcile, so it cannot keep transactions until they are evicted", p.Profile)
	}
	return cmp.Or(
		within("network name length", len(p.Network), 1, MaxNetworkName),
		within("fragment size", p.FragmentSize, MinFragmentSize, MaxFragmentSize),
		within("largest transaction size", p.MaxTransactionSize, 1, LargestTransaction),
		within("coding window", p.CodingWindow, 1, MaxDegree),
		within("decoding timeout", p.DecodingTimeout, time.Millisecond, 10*time.Second),
		within("target loss", p.TargetLoss, 0.001, 0.2),
		within("initial rate", p.InitialRate, p.MinRate, p.MaxRate),
		within("peeling window", p.PeelingWindow, MaxDegree, 1<<20),
		within("retention", p.Retention, MinRetention, MaxRetention),
		within("retention bytes", p.RetentionBytes, 4*max(p.MaxTransactionSize, 1<<16), most),
		within("outbox bytes", p.OutboxBytes, p.MaxTransactionSize+OutboxOverhead, most),
		within("validator concurrency", p.ValidatorConcurrency, 1, 1024),
		within("validator timeout", p.ValidatorTimeout, time.Millisecond, 24*time.Hour),
		within("chunk window", p.ChunkWindow, min(p.ChunkAbove, 1), MaxChunkAsks),
		within("stem end", p.StemEnd, 0, 1),
		within("later age", p.LaterAge, 0, 24*time.Hour),
	)
}

func within[T cmp.Ordered](name string, value, low, high T) error {
	if value >= low && value <= high {
		return nil
	}
	return fmt.Errorf("%s is %v: it must be from %v to %v", name, value, low, high)
}
