package bitcoin

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"slices"

	"github.com/strokkur/strokkur/internal/app/sidecar"
)

// The sizes of a transaction's fixed fields.
const versionSize, indexSize, sequenceSize, amountSize, lockTimeSize = 4, 4, 4, 8, 4

// witnessMarker follows the version if the transaction has a witness.
var witnessMarker = []byte{0, 1}

// Read finds a transaction's ID and those of its parents.
func (Chain) Read(raw []byte) sidecar.Transaction {
	p, ok := parse(raw)
	if !ok {
		return sidecar.Transaction{Raw: raw, ID: idOf(raw)}
	}
	var parents []string
	for _, in := range p.inputs {
		parents = append(parents, in.parent)
	}
	slices.Sort(parents)
	id := idOf(p.stripped)
	return sidecar.Transaction{Raw: raw, ID: id, Provides: id, Needs: slices.Clone(slices.Compact(parents))}
}

// parts are what the sidecar reads of a transaction.
type parts struct {
	stripped []byte // the bytes without the witness
	inputs   []input
	paid     uint64 // the satoshis in all outputs
}

// input names the output that it spends.
type input struct {
	parent string
	index  uint64
}

func parse(raw []byte) (p parts, ok bool) {
	r := reader{rest: raw}
	version := r.take(versionSize)
	r.rest = bytes.TrimPrefix(r.rest, witnessMarker)
	body := r.rest
	for inputs := r.count(); inputs > 0 && !r.short; inputs-- {
		p.inputs = append(p.inputs, input{idText(r.take(sha256.Size)), r.number(indexSize)})
		r.take(r.count())
		r.take(sequenceSize)
	}
	for outputs := r.count(); outputs > 0 && !r.short; outputs-- {
		p.paid += r.number(amountSize)
		r.take(r.count())
	}
	if r.short || len(r.rest) < lockTimeSize {
		return parts{}, false
	}
	p.stripped = slices.Concat(version, body[:len(body)-len(r.rest)], raw[len(raw)-lockTimeSize:])
	return p, true
}

func idOf(stripped []byte) string {
	hash := sha256.Sum256(stripped)
	hash = sha256.Sum256(hash[:])
	return idText(hash[:])
}

// idText writes a hash as Bitcoin does, backwards.
func idText(hash []byte) string {
	hash = slices.Clone(hash)
	slices.Reverse(hash)
	return hex.EncodeToString(hash)
}

// reader gives nothing more once it has run short.
type reader struct {
	rest  []byte
	short bool
}

func (r *reader) take(size uint64) (taken []byte) {
	if size > uint64(len(r.rest)) {
		r.rest, r.short = nil, true
		return nil
	}
	taken, r.rest = r.rest[:size], r.rest[size:]
	return taken
}

// count reads a byte, or after one of the three highest, 2, 4 or 8 bytes.
func (r *reader) count() uint64 {
	const firstPrefix = 0xfd
	first := r.number(1)
	if first >= firstPrefix {
		return r.number(2 << (first - firstPrefix))
	}
	return first
}

// number reads a little-endian integer of up to 8 bytes.
func (r *reader) number(size uint64) uint64 {
	var number [8]byte
	copy(number[:], r.take(size))
	return binary.LittleEndian.Uint64(number[:])
}
