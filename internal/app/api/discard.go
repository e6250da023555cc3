package api

import (
	"io"
	"net/http"
	"strings"
	"time"
)

// What a caller still sends after its answer is discarded, for lingerTime at
// most, and until a pause of lingerPause.
const lingerTime, lingerPause = callTimeout, 2 * time.Second

// discard reads until the input ends, fails or pauses, or the time is up.
func discard(in io.Reader, setDeadline func(time.Time) error) {
	unwanted := make([]byte, 4<<10)
	end := time.Now().Add(lingerTime)
	var err error
	for err == nil && time.Now().Before(end) {
		_ = setDeadline(time.Now().Add(lingerPause)) // The read meets any error.
		_, err = in.Read(unwanted)
	}
}

// finishing lets a caller on HTTP/2 finish its request. An early answer is otherwise
// followed by a reset of the stream, which some versions of curl report in its place.
func finishing(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.ProtoMajor != 2 || isStreaming(r) {
			next.ServeHTTP(w, r)
			return
		}
		body := r.Body
		r.Body = io.NopCloser(body) // Connect closes it, and then it could not be read.
		next.ServeHTTP(w, r)
		discard(body, http.NewResponseController(w).SetReadDeadline)
	})
}

// isStreaming reports whether a caller may wait for its answer before it ends its request.
func isStreaming(r *http.Request) bool {
	media := r.Header.Get("Content-Type")
	return strings.HasPrefix(media, "application/grpc") || strings.HasPrefix(media, "application/connect+")
}
