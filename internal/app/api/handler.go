package api

import (
	"mime"
	"net/http"
	"strings"
	"time"

	"connectrpc.com/connect"
	"golang.org/x/sync/semaphore"

	"github.com/strokkur/strokkur/messages/messagesconnect"
)

// serviceNames are the services that are routed, listed by reflection and known to the health check.
var serviceNames = []string{
	messagesconnect.NodeServiceName,
	messagesconnect.TransactionServiceName,
	messagesconnect.HistoryServiceName,
	messagesconnect.HostServiceName,
	messagesconnect.PoolServiceName,
}

const (
	// smallRequestBytes bounds a request that carries no transactions.
	smallRequestBytes = 64 << 10
	// inFlightBytes bounds the requests of one kind that are being served. More wait their turn.
	inFlightBytes = 256 << 20
	// callTimeout bounds the reading of a request, and a client's wait for an answer.
	callTimeout = 30 * time.Second
)

// submissionBytes bounds a request that carries transactions: it fits the largest transaction in hex.
func submissionBytes(maxTransactionSize int) int64 {
	return int64(max(4<<20, 2*maxTransactionSize+smallRequestBytes))
}

// handlerOptions are those of every service, given the bound on its requests.
func handlerOptions(limit int64) connect.HandlerOption {
	return connect.WithHandlerOptions(gzipWithin(limit), connect.WithCodec(JSONCodec), connect.WithCodec(jsonCodec("json; charset=utf-8")))
}

// handler serves each of serviceNames within the bounds on requests.
func (s *service) handler() http.Handler {
	largest := submissionBytes(s.config.MaxTransactionSize)
	smallCalls := http.NewServeMux()
	smallCalls.Handle(messagesconnect.NewNodeServiceHandler(s, handlerOptions(smallRequestBytes)))
	smallCalls.Handle(messagesconnect.NewHistoryServiceHandler(s, handlerOptions(smallRequestBytes)))
	largeCalls := http.NewServeMux()
	largeCalls.Handle(messagesconnect.NewNodeServiceHandler(s, handlerOptions(largest)))
	largeCalls.Handle(messagesconnect.NewTransactionServiceHandler(s, handlerOptions(largest)))
	hostPath, hostCalls := messagesconnect.NewHostServiceHandler(s, handlerOptions(largest))
	largeCalls.Handle(hostPath, hostCalls)
	poolPath, poolCalls := messagesconnect.NewPoolServiceHandler(s, handlerOptions(largest))
	largeCalls.Handle(poolPath, poolCalls)
	small := within(smallRequestBytes, smallCalls)
	// Each kind has room of its own, so that neither a host nor a lookup is held up by calls that wait.
	withRoom := func() http.Handler { return within(largest, inTurn(largest, largeCalls)) }
	submissions, awaits, lookups, host := withRoom(), withRoom(), withRoom(), withRoom()
	asLines := within(smallRequestBytes, http.HandlerFunc(s.subscribeAsLines))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		media, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
		switch path := r.URL.Path; {
		case r.Method != http.MethodPost:
			w.Header().Set("Allow", http.MethodPost)
			http.Error(w, "a call is a POST, with Content-Type: application/json", http.StatusMethodNotAllowed)
		case !strings.HasPrefix(media, "application/") || media == "application/x-www-form-urlencoded":
			http.Error(w, "set Content-Type: application/json", http.StatusUnsupportedMediaType)
		case path == messagesconnect.NodeServiceSubscribeProcedure && media == "application/json":
			asLines.ServeHTTP(w, r)
		case path == messagesconnect.NodeServiceSubscribeProcedure:
			small.ServeHTTP(w, r)
		case strings.HasPrefix(path, messagesconnect.NodeServiceSubmitProcedure):
			submissions.ServeHTTP(w, r)
		case path == messagesconnect.TransactionServiceAwaitProcedure:
			awaits.ServeHTTP(w, r)
		case path == messagesconnect.TransactionServiceLookupProcedure:
			lookups.ServeHTTP(w, r)
		case strings.HasPrefix(path, hostPath), strings.HasPrefix(path, poolPath):
			host.ServeHTTP(w, r)
		default:
			readWithin(w, callTimeout)
			small.ServeHTTP(w, r)
		}
	})
}

// inTurn holds a request back until there is room for what it may come to.
func inTurn(limit int64, next http.Handler) http.Handler {
	room := semaphore.NewWeighted(inFlightBytes)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		readWithin(w, callTimeout)
		size, known := messageSize(r)
		if !known {
			size = limit
		} else if size > limit {
			refuseAsTooLarge(w, r, size, limit)
			return
		}
		readWithin(w, 0) // The wait is ours, and does not count against the caller.
		size = max(size, smallRequestBytes)
		if room.Acquire(r.Context(), size) != nil {
			return
		}
		defer room.Release(size)
		readWithin(w, callTimeout)
		next.ServeHTTP(w, r)
	})
}
