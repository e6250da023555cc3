package api

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/format/txfile"
	"github.com/strokkur/strokkur/messages"
)

// JSON writes a message with every field, under the names of the .proto file.
func JSON(message proto.Message) ([]byte, error) {
	return protojson.MarshalOptions{UseProtoNames: true, EmitDefaultValues: true}.Marshal(message)
}

// JSONCodec differs from Connect's own in writing as JSON does, and in
// refusing a field that it does not know, and hex where base64 belongs.
const JSONCodec = jsonCodec("json")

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
	if takesHex(message) {
		if err := checkNotHex(data); err != nil {
			return err
		}
	}
	if err := protojson.Unmarshal(data, message); err != nil {
		return errors.New(shorten(err.Error())) // It quotes the value, however long.
	}
	return nil
}

// takesHex reports whether a request may give its transactions in hex.
func takesHex(message proto.Message) bool {
	switch message.(type) {
	case *messages.RestoreRequest, *messages.SetPriorityRequest:
		return true
	}
	return message.ProtoReflect().Descriptor().Fields().ByName("hex") != nil
}

// checkNotHex catches hex in a field of bytes, which would decode as base64 into garbage.
func checkNotHex(data []byte) error {
	type entry struct{ Transaction string }
	var request struct {
		Transaction  string
		Transactions []string
		Pool, Ranked []entry
	}
	_ = json.Unmarshal(data, &request) // Protobuf's own reader explains bad JSON.
	const advice = `looks like hex, but that field takes base64: send it as "hex"`
	if txfile.LooksLikeHex(request.Transaction) {
		return errors.New(`"transaction" ` + advice)
	}
	if i := slices.IndexFunc(request.Transactions, txfile.LooksLikeHex); i >= 0 {
		return fmt.Errorf(`"transactions"[%d] %s`, i, advice)
	}
	for field, entries := range map[string][]entry{"pool": request.Pool, "ranked": request.Ranked} {
		if i := slices.IndexFunc(entries, func(e entry) bool { return txfile.LooksLikeHex(e.Transaction) }); i >= 0 {
			return fmt.Errorf(`%s[%d]: "transaction" %s`, field, i, advice)
		}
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
