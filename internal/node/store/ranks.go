package store

import (
	"encoding/binary"
	"slices"

	bolt "go.etcd.io/bbolt"
)

// ranksBucket holds, under a submission's ticket, two big-endian bytes for each of
// its transactions. A release that does not know the bucket may leave it out of
// date, so the seal covers the transactions too, and ranks that fail it count as zero.
var ranksBucket = []byte("ranks")

func rankedKey(s *Submission) []byte {
	return append(ticketKey(s.Ticket), packTransactions(s.Transactions)...)
}

func applyRanks(tx *bolt.Tx, change Change) (err error) {
	bucket := tx.Bucket(ranksBucket)
	if bucket == nil {
		if !slices.ContainsFunc(change.Put, func(s Submission) bool { return len(s.Ranks) > 0 }) {
			return nil
		}
		if bucket, err = tx.CreateBucket(ranksBucket); err != nil {
			return err
		}
	}
	for _, ticket := range change.Delete {
		if err := bucket.Delete(ticketKey(ticket)); err != nil {
			return err
		}
	}
	for _, s := range change.Put {
		var body []byte
		for _, rank := range s.Ranks {
			body = binary.BigEndian.AppendUint16(body, uint16(rank))
		}
		if err := bucket.Put(ticketKey(s.Ticket), seal(rankedKey(&s), body)); err != nil {
			return err
		}
	}
	return nil
}

func readRanks(tx *bolt.Tx, submissions []Submission) {
	bucket := tx.Bucket(ranksBucket)
	for i := 0; bucket != nil && i < len(submissions); i++ {
		s := &submissions[i]
		if body, err := unseal(rankedKey(s), bucket.Get(ticketKey(s.Ticket))); err == nil && len(body) == 2*len(s.Transactions) {
			for rank := range slices.Chunk(body, 2) {
				s.Ranks = append(s.Ranks, uint32(binary.BigEndian.Uint16(rank)))
			}
		}
	}
}
