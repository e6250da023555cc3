package api

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"strings"

	"connectrpc.com/connect"
)

// oversize marks a request that is over a limit. Connect would give it the
// code of a full node, on which clients try again.
type oversize struct{ error }

func refuseAsTooLarge(w http.ResponseWriter, r *http.Request, size, limit int64) {
	answer(w, r, refusal(0, oversize{fmt.Errorf("the request is too large: it has %d bytes and the limit is %d", size, limit)}))
}

// within refuses a body of more than limit bytes, and keeps no more of it.
func within(limit int64, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.ContentLength > limit {
			refuseAsTooLarge(w, r, r.ContentLength, limit)
			return
		}
		r.Body = bounded{http.MaxBytesReader(w, r.Body, limit)}
		next.ServeHTTP(w, r)
	})
}

// bounded gives the error of an http.MaxBytesReader our code.
type bounded struct{ io.ReadCloser }

func (b bounded) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if over, ok := errors.AsType[*http.MaxBytesError](err); ok {
		err = refusal(0, oversize{fmt.Errorf("the request is too large: the limit is %d bytes", over.Limit)})
	}
	return n, err
}

// messageSize returns the size of a request's message, unless it is compressed
// or undeclared. gRPC declares it in the body's first five bytes.
func messageSize(r *http.Request) (size int64, known bool) {
	if !strings.HasPrefix(r.Header.Get("Content-Type"), "application/grpc") {
		return r.ContentLength, r.ContentLength >= 0 && r.Header.Get("Content-Encoding") == ""
	}
	var prefix [5]byte
	n, err := io.ReadFull(r.Body, prefix[:])
	size, known = int64(binary.BigEndian.Uint32(prefix[1:])), err == nil && prefix[0] == 0
	r.Body = struct {
		io.Reader
		io.Closer
	}{io.MultiReader(bytes.NewReader(prefix[:n]), io.LimitReader(r.Body, size)), r.Body} // A call has one message.
	return size, known
}

// gzipWithin accepts a request in gzip that inflates to at most limit bytes.
// Answers are never compressed, since transactions hardly shrink.
func gzipWithin(limit int64) connect.HandlerOption {
	return connect.WithHandlerOptions(
		connect.WithCompression("gzip",
			func() connect.Decompressor { return &inflater{limit: limit} },
			func() connect.Compressor { return gzip.NewWriter(nil) }),
		connect.WithCompressMinBytes(math.MaxInt))
}

// inflater stops at its limit, where Connect's own would inflate the rest to measure it.
type inflater struct {
	bounded
	gzip  gzip.Reader
	limit int64
}

func (i *inflater) Reset(r io.Reader) error {
	i.bounded = bounded{http.MaxBytesReader(nil, &i.gzip, i.limit)}
	return i.gzip.Reset(r)
}
