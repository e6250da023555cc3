package ethereum

import (
	"encoding/binary"
	"slices"

	"github.com/decred/dcrd/dcrec/secp256k1/v4/ecdsa"
	"golang.org/x/crypto/sha3"

	"github.com/strokkur/strokkur/internal/app/sidecar"
)

const (
	legacyType, accessListType, tipType, blobType, delegationType = 0, 1, 2, 3, 4
	// lastType is the newest that is known to be a list of a chain ID, a nonce,
	// other fields and a signature.
	lastType     = delegationType
	legacyFields = 9
	addressSize  = 20
	// A legacy signature's v is its parity added to 27, or to 35 and twice the chain ID.
	unprotectedV, protectedV = 27, 35
)

// envelope is a transaction without its blobs.
type envelope struct {
	prefix, body []byte // its type, if it has one, and its list
	fields       []item // nil if it could not be read
	hasBlobs     bool
	// hasCellProofs says that the blobs' proofs are of the newer form, from Osaka on.
	hasCellProofs bool
}

func open(raw []byte) (e envelope) {
	if e.body = raw; len(raw) > 0 && raw[0] < listBase {
		e.prefix, e.body = raw[:1], raw[1:]
		if raw[0] == 0 || raw[0] > lastType {
			return e
		}
	}
	e.fields = fields(e.body)
	if e.isBlob() && len(e.fields) > 0 && e.fields[0].list {
		// The blobs are the first list that follows, and a version may come before them.
		blobs := slices.IndexFunc(e.fields[1:], func(i item) bool { return i.list })
		e.hasBlobs = blobs >= 0 && len(e.fields[1+blobs].content) > 0
		e.hasCellProofs = e.hasBlobs && blobs > 0
		e.body, e.fields = e.fields[0].whole, fields(e.fields[0].whole)
	}
	return e
}

func (e envelope) id() string { return encodeHex(keccak(e.prefix, e.body)) }

func (e envelope) isBlob() bool { return len(e.prefix) > 0 && e.prefix[0] == blobType }

func (e envelope) isOfNewType() bool {
	return len(e.prefix) > 0 && lastType < e.prefix[0] && e.prefix[0] < stringBase
}

// Read finds a transaction's hash, and its place among its sender's.
func (Chain) Read(raw []byte) sidecar.Transaction {
	e := open(raw)
	tx := sidecar.Transaction{Raw: raw, ID: e.id(), Unlisted: e.isBlob()}
	if p, ok := e.place(); ok {
		if tx.Provides = p.name(); p.nonce > 0 {
			tx.Needs = []string{place{p.sender, p.nonce - 1}.name()}
		}
	}
	return tx
}

// place is a sender's address and a nonce.
type place struct {
	sender []byte
	nonce  uint64
}

func (p place) name() string {
	return string(p.sender) + string(binary.BigEndian.AppendUint64(nil, p.nonce))
}

func placeNamed(name string) place {
	return place{[]byte(name[:addressSize]), binary.BigEndian.Uint64([]byte(name[addressSize:]))}
}

// place recovers the sender from the signature, which is the last three fields.
func (e envelope) place() (place, bool) {
	if len(e.fields) < legacyFields {
		return place{}, false
	}
	var signed [][]byte
	for _, field := range e.fields[:len(e.fields)-3] {
		signed = append(signed, field.whole)
	}
	signature := e.fields[len(signed):]
	nonce, nonceFits := number(e.fields[len(e.prefix)].content)
	parity, parityFits := number(signature[0].content)
	switch {
	case e.prefix != nil:
	case parity >= protectedV:
		signed = append(signed, encodeNumber((parity-protectedV)/2), encodeNumber(0), encodeNumber(0))
		parity = (parity - protectedV) % 2
	default:
		parity -= unprotectedV
	}
	r, s := signature[1].content, signature[2].content
	if !nonceFits || !parityFits || parity > 1 || len(r) > 32 || len(s) > 32 {
		return place{}, false
	}
	compact := [65]byte{unprotectedV + byte(parity)}
	copy(compact[33-len(r):], r)
	copy(compact[65-len(s):], s)
	key, _, err := ecdsa.RecoverCompact(compact[:], keccak(e.prefix, encodeList(signed...)))
	if err != nil {
		return place{}, false
	}
	return place{keccak(key.SerializeUncompressed()[1:])[32-addressSize:], nonce}, true
}

func keccak(parts ...[]byte) []byte {
	h := sha3.NewLegacyKeccak256()
	for _, part := range parts {
		h.Write(part)
	}
	return h.Sum(nil)
}
