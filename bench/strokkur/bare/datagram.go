package main

import (
	"crypto/sha256"
	"encoding/binary"

	"github.com/strokkur/strokkur/bench/internal/harness"
	"github.com/strokkur/strokkur/transport"
)

// A datagram begins with how many transactions its origin has sent before. Each
// transaction in it follows its length.
const (
	countBytes  = 8
	lengthBytes = 2
	largest     = transport.MaxDatagram - countBytes - lengthBytes
)

// packer makes one origin's datagrams.
type packer struct {
	sent     uint64
	datagram []byte
}

// next packs as many transactions as fit. The datagram is valid until the next call.
func (p *packer) next(txs [][]byte) (datagram []byte, rest [][]byte) {
	p.datagram = binary.BigEndian.AppendUint64(p.datagram[:0], p.sent)
	for len(txs) > 0 && len(p.datagram)+lengthBytes+len(txs[0]) <= transport.MaxDatagram {
		p.datagram = binary.BigEndian.AppendUint16(p.datagram, uint16(len(txs[0])))
		p.datagram = append(p.datagram, txs[0]...)
		p.sent++
		txs = txs[1:]
	}
	return p.datagram, txs
}

// unpacker reads one origin's datagrams.
type unpacker struct {
	harness.Options
	// expected is the count with which the next datagram begins, if none is lost.
	expected uint64
	// hash is kept so that the compiler cannot leave the hashing out.
	hash [sha256.Size]byte
}

func (u *unpacker) read(datagram []byte) {
	if len(datagram) < countBytes {
		return
	}
	first := binary.BigEndian.Uint64(datagram)
	if first < u.expected {
		return // It was overtaken, and has been counted as lost.
	}
	if first > u.expected {
		u.Lose(int(first - u.expected))
	}
	u.expected = first
	for rest := datagram[countBytes:]; len(rest) >= lengthBytes; {
		end := lengthBytes + int(binary.BigEndian.Uint16(rest))
		if end > len(rest) {
			return
		}
		tx := rest[lengthBytes:end]
		u.hash = sha256.Sum256(tx)
		u.Deliver(tx)
		u.expected++
		rest = rest[end:]
	}
}
