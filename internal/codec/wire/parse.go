package wire

import (
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/messages"
	"github.com/strokkur/strokkur/transport"
)

// maxFields bounds the fields of a stream message's body. An empty one takes
// two bytes on the wire and dozens in memory.
const maxFields = 1 << 15

var unmarshal = proto.UnmarshalOptions{DiscardUnknown: true, Merge: true}

// ParseDatagram checks a peer's datagram throughout, and counts its codewords.
func ParseDatagram(data []byte, fragmentSize int) (d *messages.Datagram, codewords int, ok bool) {
	d = &messages.Datagram{}
	if len(data) > transport.MaxDatagram || unmarshal.Unmarshal(data, d) != nil {
		return nil, 0, false
	}
	coded, codedOK := Count(d.GetCodewords(), policy.MaxDegree, fragmentSize)
	repairs, repairsOK := Count(d.GetRepairs(), 1, fragmentSize)
	pushed, pushedOK := countPushes(d.GetPushed(), fragmentSize)
	net, netOK := countTagged(d.GetNet(), policy.MaxDegree, fragmentSize)
	tagged, taggedOK := countTagged(d.GetTaggedRepairs(), 1, fragmentSize)
	ok = codedOK && repairsOK && pushedOK && netOK && taggedOK && len(d.GetBeacons())%BeaconSize == 0
	return d, coded + repairs + pushed + net + tagged, ok
}

// ParseControl parses a peer's stream message.
func ParseControl(data []byte) (m *messages.Control, ok bool) {
	m = &messages.Control{}
	if !fewFields(data) || unmarshal.Unmarshal(data, m) != nil {
		return nil, false
	}
	return m, true
}

// fewFields counts the fields in a message and in the bodies directly under it.
func fewFields(data []byte) bool {
	fields := 0
	for len(data) > 0 {
		_, kind, n := protowire.ConsumeField(data)
		if fields++; n < 0 || fields > maxFields {
			return false
		}
		if kind == protowire.BytesType {
			_, _, tag := protowire.ConsumeTag(data)
			for body, _ := protowire.ConsumeBytes(data[tag:]); len(body) > 0 && fields <= maxFields; fields++ {
				_, _, size := protowire.ConsumeField(body)
				if size < 0 {
					break // Not a message, which a later version's field need not be.
				}
				body = body[size:]
			}
		}
		data = data[n:]
	}
	return fields <= maxFields
}
