package store

import (
	"slices"

	bolt "go.etcd.io/bbolt"
)

// optional is a bucket that holds more about submissions, under their tickets.
// A release that does not know the bucket may leave it out of date, so each seal
// covers the transactions too, and a value that fails it counts as missing.
type optional struct {
	bucket []byte
	// pack returns nothing for a submission that needs no value.
	pack func(Submission) []byte
	// unpack leaves the submission alone if the body does not fit it.
	unpack func(s *Submission, body []byte)
}

var optionals = []optional{
	{ranksBucket, packRanks, unpackRanks},
	{namesBucket, packNames, unpackNames},
}

// contentKey is what a value in an optional bucket is sealed with.
func contentKey(s *Submission) []byte {
	return append(ticketKey(s.Ticket), packTransactions(s.Transactions)...)
}

func applyOptional(tx *bolt.Tx, change Change) error {
	for _, o := range optionals {
		if err := o.apply(tx, change); err != nil {
			return err
		}
	}
	return nil
}

func (o optional) apply(tx *bolt.Tx, change Change) error {
	// The bucket is made only when a submission first needs it.
	needed := func(s Submission) bool { return len(o.pack(s)) > 0 }
	if tx.Bucket(o.bucket) == nil && !slices.ContainsFunc(change.Put, needed) {
		return nil
	}
	bucket, err := tx.CreateBucketIfNotExists(o.bucket)
	if err != nil {
		return err
	}
	for _, ticket := range change.Delete {
		if err := bucket.Delete(ticketKey(ticket)); err != nil {
			return err
		}
	}
	for _, s := range change.Put {
		if err := o.put(bucket, s); err != nil {
			return err
		}
	}
	return nil
}

func (o optional) put(bucket *bolt.Bucket, s Submission) error {
	body := o.pack(s)
	if len(body) == 0 {
		return bucket.Delete(ticketKey(s.Ticket))
	}
	return bucket.Put(ticketKey(s.Ticket), seal(contentKey(&s), body))
}

func readOptional(tx *bolt.Tx, submissions []Submission) {
	for _, o := range optionals {
		bucket := tx.Bucket(o.bucket)
		if bucket == nil {
			continue
		}
		for i := range submissions {
			s := &submissions[i]
			body, err := unseal(contentKey(s), bucket.Get(ticketKey(s.Ticket)))
			if err == nil {
				o.unpack(s, body)
			}
		}
	}
}
