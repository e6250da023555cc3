package stream

import (
	"bufio"
	"encoding/binary"
	"io"

	"github.com/strokkur/strokkur/transport"
)

// kind says what a frame holds. A kind that is not known is skipped.
type kind uint8

const (
	kindDatagram kind = iota
	kindPart          // of a message that goes on
	kindLastPart
	kindMark // asks for an echo
	kindEcho
	kindClose // holds the reason
)

const (
	kindBits = 3
	// maxPayload is the most that a header of two bytes can state.
	maxPayload = 1<<(16-kindBits) - 1
	headerSize = 2
)

func appendFrame(dst []byte, k kind, payload []byte) []byte {
	return append(binary.LittleEndian.AppendUint16(dst, uint16(len(payload))<<kindBits|uint16(k)), payload...)
}

// readFrame returns a payload that is valid until the next read. The reader's
// buffer must hold maxPayload bytes.
func readFrame(in *bufio.Reader) (kind, []byte, error) {
	header, err := take(in, headerSize)
	if err != nil {
		return 0, nil, err
	}
	word := binary.LittleEndian.Uint16(header)
	k, size := kind(word&(1<<kindBits-1)), int(word>>kindBits)
	if k == kindDatagram && size > transport.MaxDatagram {
		return 0, nil, &transport.FramingError{Size: uint64(size), Limit: transport.MaxDatagram}
	}
	payload, err := take(in, size)
	return k, payload, err
}

func take(in *bufio.Reader, size int) ([]byte, error) {
	data, err := in.Peek(size)
	if err == io.EOF {
		return nil, errEnded
	}
	_, _ = in.Discard(len(data)) // They are in the buffer.
	return data, err
}
