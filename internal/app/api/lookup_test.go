package api

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/messages"
)

// recordIn waits until a transaction is in a state.
func (f fixture) recordIn(state strokkur.State, tx string) (record *messages.TransactionRecord) {
	f.Helper()
	f.await(fmt.Sprintf("%q to be %s", tx, state), func() bool {
		records, err := f.client.Records(f.Context(), [][]byte{[]byte(tx)})
		f.must(err)
		record = records[0]
		return record.State == string(state)
	})
	return record
}

func TestLookupSaysWhatBecameOfEachTransaction(t *testing.T) {
	start := time.Now()
	origin, judge := judging(t)
	origin.submit("good", "later parent", "ignore me")
	origin.must(origin.node.Await(t.Context(), []byte("good")))

	own := origin.recordIn(strokkur.StateAccepted, "good")
	if !own.Own || !own.GetConfirmed() || own.Way != "submitted" || own.Peer != "" || !slices.Equal(own.ConfirmedBy, []string{judge.node.ID().String()}) {
		t.Errorf("at its origin: %v", own)
	}
	got := judge.recordIn(strokkur.StateAccepted, "good")
	if got.Own || got.Confirmed != nil || got.Priority != 7 || got.Peer != origin.node.ID().String() || got.Way == "" ||
		got.Hash != Hash([]byte("good")) || got.Came.AsTime().Sub(start).Abs() > time.Minute {
		t.Errorf("at the peer: %v", got)
	}
	if got := judge.recordIn(strokkur.StateLater, "later parent"); !slices.Equal(got.WaitsFor, []string{"parent"}) {
		t.Errorf("the one that waits: %v", got)
	}
	judge.recordIn(strokkur.StateIgnored, "ignore me")
	origin.expect(http.StatusOK, "strokkur_confirmation_seconds_count 1\n", "/metrics", "")
	judge.expect(http.StatusOK, "strokkur_validator_wait_seconds_count 3\n", "/metrics", "")
	origin.expect(http.StatusOK, `"confirmed": false`, transactionPath+"Lookup", inHex("ignore me"))
	if got := judge.recordIn(strokkur.StateUnknown, "never sent"); got.Came != nil || got.Peer != "" {
		t.Errorf("the unknown one: %v", got)
	}
}

func TestABatchOfTheLargestSizeIsAnswered(t *testing.T) {
	f := serve(t, Config{})
	txs := make([][]byte, MaxBatch)
	for i := range txs {
		txs[i] = fmt.Appendf(nil, "%0100d", i)
	}
	records, err := f.client.Records(t.Context(), txs)
	f.must(err)
	confirmations, err := f.client.Confirmations(t.Context(), txs, time.Second)
	f.must(err)
	for i, tx := range txs {
		if records[i].Hash != Hash(tx) || confirmations[i].Outcome != messages.Confirmation_OUTCOME_NOT_SUBMITTED {
			t.Fatalf("%d: got %v and %v", i, records[i], confirmations[i])
		}
	}
}

func TestABadBatchIsRefusedWithItsCause(t *testing.T) {
	f := serve(t, Config{})
	for _, call := range []string{transactionPath + "Lookup", transactionPath + "Await", poolPath + "Included"} {
		for body, want := range map[string]string{
			`{"hex":["01","zz"]}`:                                     "hex[1]: bad hex",
			`{"hex":["01"],"transactions":["AQ=="]}`:                  "keep one",
			`{"transactions":["0x02f901"]}`:                           `it as \"hex\"`,
			`{"hex":[` + strings.Repeat(`"01",`, MaxBatch) + `"01"]}`: "the limit is 10000",
			strings.Repeat(" ", int(submissionBytes(testSize))+1):     "the request is too large",
		} {
			f.expect(http.StatusBadRequest, want, call, body)
		}
	}
	for _, call := range []string{transactionPath + "Lookup", transactionPath + "Await"} {
		f.expect(http.StatusBadRequest, "transaction 1: transaction is empty", call, `{"transactions":["AQ==",""]}`)
		f.expect(http.StatusBadRequest, "65536", call, `{"hex":["`+strings.Repeat("00", testSize+1)+`"]}`)
	}
	f.expect(http.StatusBadRequest, "from 0 to 20s", transactionPath+"Await", `{"timeout":"21s"}`)
	f.expect(http.StatusBadRequest, "from 0 to 20s", transactionPath+"Await", `{"timeout":"-1s"}`)
}

func TestARecordIsPutInPlainWords(t *testing.T) {
	now, peer := time.Now(), strokkur.ID{0xab}
	came := now.Add(-90 * time.Second)
	for want, record := range map[string]strokkur.Record{
		"The node has not seen it, or has forgotten it.": {State: strokkur.StateUnknown},
		`The validator cannot judge it yet, and will be asked again. The node pulled it 1m30s ago from peer ab0000000000. It waits for "a", "b\n". Its priority is 5.`: {
			State: strokkur.StateLater, Came: came, Peer: peer, Way: strokkur.WayPulled, WaitsFor: []string{"a", "b\n"}, Priority: 5,
		},
		"The validator rejected it as invalid. The node heard of it 1m30s ago.": {State: strokkur.StateRejected, Came: came},
		"The node has accepted it. It was submitted at this node 1m30s ago. No peer has confirmed it yet.": {
			State: strokkur.StateAccepted, Came: came, Way: strokkur.WaySubmitted, Own: true,
		},
		"The node has accepted it. It awaits confirmation, and so far has that of ab0000000000.": {
			State: strokkur.StateAccepted, Own: true, ConfirmedBy: []strokkur.ID{peer},
		},
		"The node has accepted it. It is confirmed by ab0000000000.": {
			State: strokkur.StateAccepted, Own: true, Confirmed: true, ConfirmedBy: []strokkur.ID{peer},
		},
		"The host has dropped it from its pool. The node gave it up before peers had confirmed it.": {State: strokkur.StateEvicted, Own: true, Abandoned: true},
		"It is in a block.": {State: strokkur.StateIncluded, Own: true, Confirmed: true},
	} {
		if got := summarize([]byte{1}, record, now); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}
