package api

import (
	"io"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// tracked is a body that says whether it was read to its end.
type tracked struct {
	io.Reader
	ended atomic.Bool
}

func (b *tracked) Read(p []byte) (int, error) {
	n, err := b.Reader.Read(p)
	b.ended.Store(err == io.EOF)
	return n, err
}

func TestARefusalOnHTTP2WaitsForTheWholeBody(t *testing.T) {
	f := serve(t, Config{})
	client, _ := f.http2()
	const size = 16 << 20
	for _, stated := range []int64{size, -1} {
		body := &tracked{Reader: strings.NewReader(strings.Repeat(" ", size))}
		r := f.request("Submit", body)
		r.ContentLength = stated
		response, err := client.Do(r)
		f.must(err)
		text, err := io.ReadAll(response.Body)
		response.Body.Close()
		f.must(err)
		if !body.ended.Load() || !strings.Contains(string(text), "too large") {
			t.Errorf("with a stated size of %d: got %s, and the body ended: %v", stated, text, body.ended.Load())
		}
	}
}

func TestDiscardingEndsAtAPauseOrInTime(t *testing.T) {
	for gap, want := range map[time.Duration]time.Duration{time.Second: lingerTime, 2 * lingerPause: lingerPause} {
		synctest.Test(t, func(t *testing.T) {
			caller, server := net.Pipe()
			gone := make(chan struct{})
			go func() {
				defer close(gone)
				var err error
				for err == nil {
					time.Sleep(gap)
					_, err = caller.Write([]byte("more"))
				}
			}()
			began := time.Now()
			discard(server, server.SetReadDeadline)
			if took := time.Since(began); took != want {
				t.Errorf("with a write every %v, it took %v, want %v", gap, took, want)
			}
			server.Close()
			<-gone
		})
	}
}
