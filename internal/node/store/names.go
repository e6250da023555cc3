package store

import (
	"encoding/binary"
	"slices"
)

// namesBucket is optional. It holds two lists for each of a submission's
// transactions: what it waits for, and what it provides. A list is a varint
// count, and that many big-endian hashes.
var namesBucket = []byte("names")

const hashSize = 8

// Names are the hashes of the names that the validator gave one transaction.
type Names struct{ WaitsFor, Provides []uint64 }

func packNames(s Submission) (body []byte) {
	for _, names := range s.Names {
		body = appendHashes(body, names.WaitsFor)
		body = appendHashes(body, names.Provides)
	}
	return body
}

func appendHashes(body []byte, hashes []uint64) []byte {
	body = binary.AppendUvarint(body, uint64(len(hashes)))
	for _, hash := range hashes {
		body = binary.BigEndian.AppendUint64(body, hash)
	}
	return body
}

func unpackNames(s *Submission, body []byte) {
	names := make([]Names, len(s.Transactions))
	for i := range names {
		for _, list := range []*[]uint64{&names[i].WaitsFor, &names[i].Provides} {
			hashes, rest, ok := cutHashes(body)
			if !ok {
				return
			}
			*list = hashes
			body = rest
		}
	}
	if len(body) == 0 {
		s.Names = names
	}
}

// cutHashes takes one list from the front of a body.
func cutHashes(body []byte) (hashes []uint64, rest []byte, ok bool) {
	count, start := binary.Uvarint(body)
	if start <= 0 || count > uint64(len(body)-start)/hashSize {
		return nil, nil, false
	}
	end := start + int(count)*hashSize
	for hash := range slices.Chunk(body[start:end], hashSize) {
		hashes = append(hashes, binary.BigEndian.Uint64(hash))
	}
	return hashes, body[end:], true
}
