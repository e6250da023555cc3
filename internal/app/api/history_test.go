package api

import (
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"connectrpc.com/connect"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/messages"
	"github.com/strokkur/strokkur/messages/messagesconnect"
)

func TestTheHistoryKeepsOnlyItsLastMinute(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var h history
		start := time.Now()
		go h.record(t.Context(), func() (s strokkur.Status) {
			s.Delivered = uint64(time.Since(start) / time.Second)
			return s
		})
		time.Sleep(time.Hour)
		synctest.Wait()
		samples := h.all()
		if len(samples) != historySamples {
			t.Fatalf("it has %d samples", len(samples))
		}
		for i, sample := range samples {
			second := 3600 - (historySamples - 1) + i
			if sample.Time.AsTime().Sub(start) != time.Duration(second)*time.Second || sample.Counters["transactions_delivered"] != float64(second) {
				t.Errorf("sample %d is not of second %d: %v", i, second, sample)
			}
		}
	})
}

func TestAServerRecordsWhileNobodyLooks(t *testing.T) {
	a, b := pair(t)
	a.must(a.node.Submit(t.Context(), []byte{1}))
	client := messagesconnect.NewHistoryServiceClient(b.http2())
	b.await("a sample with the delivery and the link", func() bool {
		response, err := client.History(t.Context(), connect.NewRequest(&messages.HistoryRequest{}))
		b.must(err)
		for _, sample := range response.Msg.Samples {
			if sample.Counters["transactions_delivered"] == 1 && len(sample.Peers) == 1 {
				return sample.Peers[0].Id == a.node.ID().String()
			}
		}
		return false
	})
}

func TestARequestForTheHistoryMustBeSmall(t *testing.T) {
	serve(t, Config{}).expect(http.StatusBadRequest, "the request is too large", historyPath+"History", strings.Repeat(" ", smallRequestBytes+1))
}
