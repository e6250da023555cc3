package control

import (
	"testing"
	"time"
)

const capacity = 100_000

// offer sends a share of the capacity for a time, and returns the greatest strain.
func offer(q *Queue, share float64, span time.Duration) (most float64) {
	for now, end := q.at, q.at+span; now < end; now += 10 * time.Millisecond {
		q.Add(now, int(share*capacity/100)-packetCost, capacity)
		most = max(most, q.Strain(now, 16))
	}
	return most
}

func TestOnlyALastingExcessStrains(t *testing.T) {
	var q Queue
	if strain := offer(&q, 0.9, time.Minute); strain != 0 {
		t.Errorf("within the capacity: %v", strain)
	}
	if strain := max(offer(&q, 5, 100*time.Millisecond), offer(&q, 0.1, 10*time.Second)); strain != 0 {
		t.Errorf("in a burst: %v", strain)
	}
	if strain := offer(&q, 1.5, time.Hour); strain != 1 {
		t.Errorf("beyond the capacity: %v", strain)
	}
	if strain := q.Strain(q.at, fewSenders); strain != 0 {
		t.Errorf("towards a peer with few senders: %v", strain)
	}
	if strain := q.Strain(q.at+longestQueue, 16); strain != 0 {
		t.Errorf("after the excess: %v", strain)
	}
}

func TestALinkWithNoLimitIsNeverStrained(t *testing.T) {
	var q Queue
	for now := time.Duration(0); now < time.Minute; now += time.Second {
		if q.Add(now, 1<<30, 0); q.Strain(now, 16) != 0 {
			t.Fatalf("strained at %v", now)
		}
	}
}
