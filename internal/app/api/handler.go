package api

import (
	"errors"
	"fmt"
	"mime"
	"net/http"
	"strings"
	"time"

	"connectrpc.com/connect"
	"golang.org/x/sync/semaphore"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/messages/messagesconnect"
)

const (
	servicePath = "/" + messagesconnect.NodeServiceName + "/"
	// smallRequestBytes bounds a request that is not a submission.
	smallRequestBytes = 64 << 10
	// inFlightBytes bounds the submissions being served. More wait their turn.
	inFlightBytes = 256 << 20
	// callTimeout bounds the reading of a request, and a client's wait for an answer.
	callTimeout = 30 * time.Second
)

// submissionBytes bounds a submission's request: it fits the largest transaction in hex.
func submissionBytes(maxTransactionSize int) int64 {
	return int64(max(4<<20, 2*maxTransactionSize+smallRequestBytes))
}

// handler serves NodeService within the bounds on requests.
func (s *service) handler() http.Handler {
	largest := submissionBytes(s.maxTransactionSize)
	_, calls := messagesconnect.NewNodeServiceHandler(s,
		connect.WithReadMaxBytes(int(largest)),
		connect.WithCompression("gzip", nil, nil), // A small request must not inflate to a large one.
		connect.WithCodec(jsonCodec("json")), connect.WithCodec(jsonCodec("json; charset=utf-8")))
	room := semaphore.NewWeighted(inFlightBytes)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		limit := int64(smallRequestBytes)
		submits := strings.HasPrefix(r.URL.Path, messagesconnect.NodeServiceSubmitProcedure)
		if submits {
			limit = largest
		}
		media, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
		switch {
		case r.Method != http.MethodPost:
			w.Header().Set("Allow", http.MethodPost)
			http.Error(w, "a call is a POST, with Content-Type: application/json", http.StatusMethodNotAllowed)
			return
		case !strings.HasPrefix(media, "application/") || media == "application/x-www-form-urlencoded":
			http.Error(w, "set Content-Type: application/json", http.StatusUnsupportedMediaType)
			return
		case r.ContentLength > limit:
			refuse(w, r, connect.CodeResourceExhausted, fmt.Errorf("the request has %d bytes: the limit is %d", r.ContentLength, limit))
			return
		}
		r.Body = http.MaxBytesReader(w, r.Body, limit)
		if r.URL.Path != messagesconnect.NodeServiceSubscribeProcedure {
			readWithin(w, callTimeout)
		} else if media == "application/json" {
			s.subscribeAsLines(w, r)
			return
		}
		if submits {
			if r.ContentLength >= 0 {
				limit = max(r.ContentLength, smallRequestBytes)
			}
			if room.Acquire(r.Context(), limit) != nil {
				return
			}
			defer room.Release(limit)
		}
		calls.ServeHTTP(w, r)
	})
}

// JSON writes a message with every field, under the names of the .proto file.
func JSON(message proto.Message) ([]byte, error) {
	return protojson.MarshalOptions{UseProtoNames: true, EmitDefaultValues: true}.Marshal(message)
}

// jsonCodec differs from Connect's own in writing as JSON does, and in
// refusing a field that it does not know.
type jsonCodec string

var errNotProtobuf = errors.New("not a protobuf message")

func (c jsonCodec) Name() string { return string(c) }

func (jsonCodec) Marshal(value any) ([]byte, error) {
	if message, ok := value.(proto.Message); ok {
		return JSON(message)
	}
	return nil, errNotProtobuf
}

func (jsonCodec) Unmarshal(data []byte, value any) error {
	message, ok := value.(proto.Message)
	if !ok {
		return errNotProtobuf
	}
	if len(data) == 0 {
		return nil
	}
	if err := protojson.Unmarshal(data, message); err != nil {
		return errors.New(shorten(err.Error())) // It quotes the value, however long.
	}
	return nil
}

func shorten(text string) string {
	const most = 200
	if len(text) <= most {
		return text
	}
	return strings.ToValidUTF8(text[:most], "") + "..."
}
