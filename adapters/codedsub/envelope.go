package codedsub

import (
	"hash/maphash"

	"google.golang.org/protobuf/encoding/protowire"
)

var envelopeSeed = maphash.MakeSeed()

// envelope is an encoded message without its data: the author, sequence number and signature.
// With IDs by content, it is all that two publications of an ID differ in, but for their stamps.
type envelope struct {
	before, after string
	// data is a hash of the field that was between them.
	data uint64
}

func envelopeOf(encoded []byte) envelope {
	before, data, after := cutData(encoded)
	return envelope{before: string(before), after: string(after), data: maphash.Bytes(envelopeSeed, data)}
}

// replace returns the message that the envelope was taken from, given another
// of the same data. If the data differs, it returns that other.
func (e envelope) replace(encoded []byte) []byte {
	_, data, _ := cutData(encoded)
	if maphash.Bytes(envelopeSeed, data) != e.data {
		return encoded
	}
	whole := make([]byte, 0, len(e.before)+len(data)+len(e.after))
	whole = append(whole, e.before...)
	whole = append(whole, data...)
	return append(whole, e.after...)
}

// cutData splits an encoded message around its data field, which is empty if there is none.
func cutData(encoded []byte) (before, data, after []byte) {
	for at := 0; at < len(encoded); {
		number, _, size := protowire.ConsumeField(encoded[at:])
		if size < 0 {
			break
		}
		if number == messageData {
			return encoded[:at], encoded[at : at+size], encoded[at+size:]
		}
		at += size
	}
	return encoded, nil, nil
}
