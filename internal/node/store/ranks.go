package store

import (
	"encoding/binary"
	"slices"
)

// ranksBucket is optional. It holds two big-endian bytes for each of a submission's transactions.
var ranksBucket = []byte("ranks")

func packRanks(s Submission) (body []byte) {
	for _, rank := range s.Ranks {
		body = binary.BigEndian.AppendUint16(body, uint16(rank))
	}
	return body
}

func unpackRanks(s *Submission, body []byte) {
	if len(body) != 2*len(s.Transactions) {
		return
	}
	for rank := range slices.Chunk(body, 2) {
		s.Ranks = append(s.Ranks, uint32(binary.BigEndian.Uint16(rank)))
	}
}
