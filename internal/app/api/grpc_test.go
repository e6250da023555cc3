package api

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"connectrpc.com/connect"
	"connectrpc.com/grpchealth"
	"connectrpc.com/grpcreflect"
	"golang.org/x/sync/errgroup"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/messages"
	"github.com/strokkur/strokkur/messages/messagesconnect"
)

func submitOne(ctx context.Context, client messagesconnect.NodeServiceClient, tx []byte) error {
	_, err := client.Submit(ctx, connect.NewRequest(&messages.SubmitRequest{Form: &messages.SubmitRequest_Transaction{Transaction: tx}}))
	return err
}

// A compressed call is charged as the largest, so most of those wait their turn.
func TestManyLargeCallsOnOneConnectionAllSucceed(t *testing.T) {
	for _, options := range [][]connect.ClientOption{nil, {connect.WithSendGzip()}} {
		f := serve(t, Config{}, func(c *strokkur.Config) {
			c.MaxTransactionSize, c.OutboxBytes, c.SubscriberBytes = 1<<20, 64<<20, 4<<20
		})
		client := f.grpc(options...)
		var calls errgroup.Group
		for i := range 200 {
			tx := make([]byte, 100_000)
			_, _ = rand.NewChaCha8([32]byte{byte(i)}).Read(tx)
			calls.Go(func() error { return submitOne(t.Context(), client, tx) })
		}
		if err := calls.Wait(); err != nil || f.node.Status().Submitted != 200 {
			t.Errorf("%d were accepted: %v", f.node.Status().Submitted, err)
		}
	}
}

// reasonOf returns a refusal's code and reason, and whether it invites another try.
func reasonOf(err error) string {
	failed, ok := errors.AsType[*connect.Error](err)
	if !ok || len(failed.Details()) != 1 {
		return fmt.Sprint(err)
	}
	detail, _ := failed.Details()[0].Value()
	return fmt.Sprint(failed.Code(), " ", detail.(*messages.SubmitRefusal).Reason, " ", failed.Meta().Get("Retry-After") != "")
}

func TestTooLargeIsToldFromFull(t *testing.T) {
	f := serve(t, Config{})
	plain, url := f.http2()
	for name, client := range map[string]messagesconnect.NodeServiceClient{
		"gRPC": f.grpc(), "gRPC in gzip": f.grpc(connect.WithSendGzip()),
		"JSON in gzip": messagesconnect.NewNodeServiceClient(plain, url, connect.WithProtoJSON(), connect.WithSendGzip()),
	} {
		for _, size := range []int{testSize + 1, 5 << 20} {
			if got := reasonOf(submitOne(t.Context(), client, make([]byte, size))); got != "invalid_argument REASON_TOO_LARGE false" {
				t.Errorf("%s, %d bytes: got %s", name, size, got)
			}
		}
		f.must(submitOne(t.Context(), client, []byte(name)))
	}
	var err error
	for i, client := 0, f.grpc(); err == nil; i++ {
		err = submitOne(t.Context(), client, large(i))
	}
	if got := reasonOf(err); got != "resource_exhausted REASON_FULL true" {
		t.Errorf("got %s", got)
	}
}

func TestGzipIsInflatedNoFurtherThanTheLimit(t *testing.T) {
	var packed bytes.Buffer
	w, _ := gzip.NewWriterLevel(&packed, gzip.HuffmanOnly)
	_, _ = w.Write(make([]byte, 1<<20))
	_ = w.Close()
	size, i := packed.Len(), inflater{limit: 1000}
	if err := i.Reset(&packed); err != nil {
		t.Fatal(err)
	}
	if n, err := io.Copy(io.Discard, &i); n != 1000 || connect.CodeOf(err) != connect.CodeInvalidArgument || packed.Len() < size/2 {
		t.Errorf("inflated %d bytes from %d of %d: %v", n, size-packed.Len(), size, err)
	}
	serve(t, Config{}).expect(http.StatusBadRequest, "gzip", "Submit", `{"hex":"c0ffeec0ffee"}`, "Content-Encoding: gzip")
}

var servedNames = []string{
	"strokkur.v1.NodeService", "strokkur.v1.TransactionService", "strokkur.v1.HistoryService", "strokkur.v1.HostService", "strokkur.v1.PoolService",
}

func TestTheStandardHealthCheckNeedsNoToken(t *testing.T) {
	var syncing atomic.Bool
	f, peer := serve(t, Config{Token: testToken, Ready: func() error {
		if syncing.Load() {
			return errors.New("the host is syncing")
		}
		return nil
	}}), serve(t, Config{})
	client, url := f.http2()
	// The health service's two messages have the shape of these on the wire.
	call := func(method string) *connect.Client[wrapperspb.StringValue, wrapperspb.Int32Value] {
		return connect.NewClient[wrapperspb.StringValue, wrapperspb.Int32Value](client, url+"/grpc.health.v1.Health/"+method, connect.WithGRPC())
	}
	for _, name := range append([]string{""}, servedNames...) {
		answer, err := call("Check").CallUnary(t.Context(), connect.NewRequest(wrapperspb.String(name)))
		if f.must(err); grpchealth.Status(answer.Msg.Value) != grpchealth.StatusServing {
			t.Errorf("%q: got %v", name, answer.Msg)
		}
	}
	if _, err := call("Check").CallUnary(t.Context(), connect.NewRequest(wrapperspb.String("other"))); connect.CodeOf(err) != connect.CodeNotFound {
		t.Errorf("got %v", err)
	}
	stream, err := call("Watch").CallServerStream(t.Context(), connect.NewRequest(wrapperspb.String(readinessService)))
	f.must(err)
	next := func(want grpchealth.Status) {
		t.Helper()
		if !stream.Receive() || grpchealth.Status(stream.Msg().Value) != want {
			t.Fatalf("got %v, %v; want %v", stream.Msg(), stream.Err(), want)
		}
	}
	next(grpchealth.StatusNotServing)
	f.must(f.node.Connect(t.Context(), peer.node.Addr().String()))
	next(grpchealth.StatusServing)
	syncing.Store(true)
	next(grpchealth.StatusNotServing)
	f.expect(http.StatusServiceUnavailable, "not ready: the host is syncing", "/readyz", "")
	f.expect(http.StatusOK, "ok", "/healthz", "")
}

func TestReflectionDescribesTheServicesToWhoeverHasTheToken(t *testing.T) {
	f := serve(t, Config{Token: testToken})
	client, url := f.http2()
	reflection := grpcreflect.NewClient(client, url, connect.WithGRPC())
	stranger := reflection.NewStream(t.Context())
	defer stranger.Close()
	if _, err := stranger.ListServices(); err == nil {
		t.Error("a stranger was answered")
	}
	stream := reflection.NewStream(t.Context(), grpcreflect.WithRequestHeaders(http.Header{"Authorization": {"Bearer " + testToken}}))
	defer stream.Close()
	names, err := stream.ListServices()
	f.must(err)
	for _, want := range servedNames {
		if !slices.Contains(names, protoreflect.FullName(want)) {
			t.Errorf("%s is not in %v", want, names)
		}
	}
	for _, name := range names {
		if files, err := stream.FileContainingSymbol(name); err != nil || !strings.Contains(files[0].String(), string(name.Name())) {
			t.Errorf("%s: %v", name, err)
		}
	}
}
