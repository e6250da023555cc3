package api

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"connectrpc.com/connect"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/messages"
)

func pair(t *testing.T) (a, b fixture) {
	t.Helper()
	a, b = serve(t, Config{}), serve(t, Config{})
	a.expect(http.StatusServiceUnavailable, "no link", "/readyz", "")
	a.expect(http.StatusOK, `"linked":true`, "AddPeer", fmt.Sprintf(`{"target":"%s@%s"}`, b.node.ID(), b.node.Addr()))
	a.expect(http.StatusOK, "ready", "/readyz", "")
	return a, b
}

func large(serial int) []byte {
	return binary.BigEndian.AppendUint64(bytes.Repeat([]byte{1}, testSize-8), uint64(serial))
}

func TestPlainHTTPSubmitsAndSubscribes(t *testing.T) {
	a, b := pair(t)
	response, err := new(http.Transport).RoundTrip(b.request("Subscribe", strings.NewReader("{}")))
	b.must(err)
	defer response.Body.Close()
	lines := bufio.NewScanner(response.Body)
	if !lines.Scan() || b.node.Status().Subscribers != 1 {
		t.Fatal("the first line did not mark an open subscription")
	}
	for _, body := range []string{`{"hex":"0xC0FFEE"}`, `{"transaction":"wP/u"}`} {
		a.expect(http.StatusOK, Hash([]byte{0xc0, 0xff, 0xee}), "Submit", body)
	}
	if !lines.Scan() || !strings.Contains(lines.Text(), `["wP/u"]`) {
		t.Errorf("got %q", lines.Text())
	}
	response.Body.Close()
	b.await("the subscription's end", func() bool { return b.node.Status().Subscribers == 0 })
}

func TestGRPCSubscribersAreBoundedAndToldOfAStop(t *testing.T) {
	a, b := pair(t)
	subscriber := b.grpc()
	var streams []*connect.ServerStreamForClient[messages.SubscribeResponse]
	for range maxSubscriptions {
		stream, err := subscriber.Subscribe(t.Context(), connect.NewRequest(&messages.SubscribeRequest{}))
		if b.must(err); !stream.Receive() {
			t.Fatal(stream.Err())
		}
		streams = append(streams, stream)
	}
	b.expect(http.StatusTooManyRequests, "which is the limit", "Subscribe", "{}")
	_, err := a.grpc().SubmitBatch(t.Context(), connect.NewRequest(&messages.SubmitBatchRequest{Transactions: [][]byte{{7}}}))
	a.must(err)
	b.await("the delivery", func() bool { return b.node.Status().Delivered == 1 })
	b.must(b.node.Close())
	for _, stream := range streams {
		if !stream.Receive() || !bytes.Equal(stream.Msg().Transactions[0], []byte{7}) || stream.Receive() || connect.CodeOf(stream.Err()) != connect.CodeUnavailable {
			t.Fatalf("got %v, %v", stream.Msg(), stream.Err())
		}
	}
}

func TestASlowSubscriberIsToldHowManyItMissed(t *testing.T) {
	const total = 8
	a, b := pair(t)
	var read, missed int
	ended := b.server.service.follow(t.Context(), &messages.SubscribeRequest{}, func(m *messages.SubscribeResponse) error {
		read, missed = read+len(m.Transactions), missed+int(m.Missed)
		switch read + missed {
		case 0: // Stall on the opening message until all have arrived.
			for i := range total {
				a.must(a.node.Submit(t.Context(), large(i)))
			}
			b.await("the deliveries", func() bool { return b.node.Status().Delivered == total })
		case total:
			return io.EOF
		}
		return nil
	})
	if !errors.Is(ended, io.EOF) || missed == 0 || read == 0 {
		t.Errorf("read %d and missed %d: %v", read, missed, ended)
	}
}

func TestASubscriberResumesAndIsToldOfTheGap(t *testing.T) {
	a, b := pair(t)
	// after returns the message that follows the opening one.
	after := func(from string) (got *messages.SubscribeResponse) {
		t.Helper()
		stream, err := b.grpc().Subscribe(t.Context(), connect.NewRequest(&messages.SubscribeRequest{From: from, Arrivals: true}))
		b.must(err)
		if opened := stream.Receive(); !opened || !stream.Receive() {
			t.Fatal(stream.Err())
		}
		return stream.Msg()
	}
	deliver := func(txs ...[]byte) {
		want := b.node.Status().Delivered + uint64(len(txs))
		_, err := a.node.SubmitBatch(t.Context(), txs)
		a.must(err)
		b.await("the deliveries", func() bool { return b.node.Status().Delivered == want })
	}
	deliver([]byte{1})
	first := after("start")
	if len(first.Arrivals) != 1 || first.Arrivals[0].Peer != a.node.ID().String() || first.Arrivals[0].Cursor != first.Cursor {
		t.Fatalf("got %v", first)
	}
	deliver([]byte{2})
	if next := after(first.Cursor); len(next.Transactions) != 1 || next.Transactions[0][0] != 2 {
		t.Errorf("got %v", next)
	}
	deliver(large(1), large(2), large(3))
	if next := after(first.Cursor); next.Missed == 0 || next.Restarted {
		t.Errorf("got %.100v", next)
	}
}

func TestABatchSaysWhereItStopped(t *testing.T) {
	f := serve(t, Config{})
	outcome, err := f.client.SubmitAll(t.Context(), [][]byte{{1}, {2}, {}, {3}})
	if outcome != (Outcome{Accepted: 2}) || err == nil || !strings.Contains(err.Error(), "empty") {
		t.Errorf("got %+v, %v", outcome, err)
	}
	var txs [][]byte
	for i := range 20 {
		txs = append(txs, large(i))
	}
	if outcome, err = f.client.SubmitAll(t.Context(), txs); outcome != (Outcome{Accepted: 15, Full: true}) {
		t.Errorf("got %+v, %v", outcome, err)
	}
}

func TestBadRequestsAreRefusedWithTheirCause(t *testing.T) {
	f := serve(t, Config{})
	id := strokkur.ID{1}.String()
	for _, c := range []struct {
		status           int
		want, what, body string
	}{
		{400, "empty", "Submit", `{}`},
		{400, "odd number", "Submit", `{"hex":"abc"}`},
		{400, "unknown field", "Submit", `{"tx":"AQ=="}`},
		{400, "65536", "Submit", `{"hex":"` + strings.Repeat("00", testSize+1) + `"}`},
		{400, "the limit is 10000", "SubmitBatch", `{"transactions":[` + strings.Repeat(`"AQ==",`, MaxBatch) + `"AQ=="]}`},
		{400, `it as \"hex\"`, "Submit", `{"transaction":"0x02f901"}`},
		{400, `it as \"hex\"`, "SubmitBatch", `{"transactions":["wP/u","02f8730182015685"]}`},
		{400, "hex[1]: bad hex", "SubmitBatch", `{"hex":["0x01","zz"]}`},
		{400, "keep one", "SubmitBatch", `{"hex":["01"],"transactions":["AQ=="]}`},
		{400, "the limit is 65536", "Ban", strings.Repeat(" ", smallRequestBytes+1)},
		{400, "is neither", "Subscribe", `{"from":"yesterday"}`},
		{400, "unknown field", "Subscribe", `{"form":"start"}`},
		{400, "HOST:PORT", "AddPeer", `{"target":"nowhere"}`},
		{404, "no such peer", "RemovePeer", `{"peer":"` + id + `"}`},
		{400, "identity", "Ban", `{"id":"abc"}`},
		{404, "not banned", "Unban", `{"id":"` + id + `"}`},
		{404, "", "/debug/pprof/heap", ""},
	} {
		f.expect(c.status, c.want, c.what, c.body)
	}
	if n := f.node.Status().Submitted; n != 0 {
		t.Errorf("%d transactions got through", n)
	}
	f.expect(200, Hash([]byte{1})+`","`+Hash([]byte{0xc0, 0xff, 0xee}), "SubmitBatch", `{"hex":["01","0xC0FFEE"]}`)
	f.server.Drain()
	f.expect(503, "stopping", "Submit", `{"hex":"01"}`)
	f.expect(503, "stopping", "/readyz", "")
	f.expect(200, "ok", "/healthz", "")
	f.must(f.node.Close())
	f.expect(503, "not healthy", "/healthz", "")
}

func TestALargeRequestIsNotReadToItsEnd(t *testing.T) {
	f := serve(t, Config{})
	limit := submissionBytes(testSize)
	for _, declared := range []bool{true, false} {
		body := strings.NewReader(strings.Repeat(" ", 2*int(limit)))
		r := f.request("Submit", body)
		if !declared {
			r.ContentLength = -1
		}
		response := httptest.NewRecorder()
		f.server.http.Handler.ServeHTTP(response, r)
		if read := body.Size() - int64(body.Len()); response.Code != http.StatusBadRequest || read > limit+1 || declared && read > 0 {
			t.Errorf("declared %v: read %d bytes, and answered %d %s", declared, read, response.Code, response.Body)
		}
	}
}
