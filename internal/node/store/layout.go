package store

import (
	"bytes"
	"cmp"
	"crypto/ed25519"
	"encoding/binary"
	"errors"
	"fmt"

	bolt "go.etcd.io/bbolt"
)

// storeVersion is the database's format. Version 1 has two buckets. "node"
// holds "version", "owner" (the identity) and "peers". "outbox" holds each
// submission under its big-endian ticket, and their count as its sequence.
// The buckets "ranks" and "names" are optional: see optional.go.
// Every value is sealed with a checksum, as bbolt has none for its pages.
const storeVersion = 1

var (
	nodeBucket, outboxBucket       = []byte("node"), []byte("outbox")
	versionKey, ownerKey, peersKey = []byte("version"), []byte("owner"), []byte("peers")
)

// snapshot is a database's contents. A new one has no owner.
type snapshot struct {
	Contents
	owner ed25519.PublicKey
}

func format(tx *bolt.Tx, key ed25519.PrivateKey) error {
	node, nodeErr := tx.CreateBucket(nodeBucket)
	_, outboxErr := tx.CreateBucket(outboxBucket)
	if err := cmp.Or(nodeErr, outboxErr); err != nil {
		return err
	}
	return cmp.Or(
		put(node, versionKey, binary.BigEndian.AppendUint32(nil, storeVersion)),
		put(node, ownerKey, key.Public().(ed25519.PublicKey)),
		put(node, peersKey, nil))
}

func apply(tx *bolt.Tx, change Change) error {
	outbox := tx.Bucket(outboxBucket)
	outbox.FillPercent = 1 // Tickets only grow.
	count := outbox.Sequence()
	for _, ticket := range change.Delete {
		if key := ticketKey(ticket); outbox.Get(key) != nil {
			if err := outbox.Delete(key); err != nil {
				return err
			}
			count--
		}
	}
	if err := applyOptional(tx, change); err != nil {
		return err
	}
	for _, submission := range change.Put {
		key := ticketKey(submission.Ticket)
		if outbox.Get(key) == nil {
			count++
		}
		if err := put(outbox, key, packTransactions(submission.Transactions)); err != nil {
			return err
		}
	}
	if change.Peers != nil {
		if err := put(tx.Bucket(nodeBucket), peersKey, change.Peers); err != nil {
			return err
		}
	}
	return outbox.SetSequence(count)
}

// read checks the whole database, and copies out what it holds.
func (s *Store) read(tx *bolt.Tx) (found snapshot, err error) {
	if err := s.checkPages(tx); err != nil {
		return found, s.damaged(err)
	}
	// bbolt makes a database in two transactions, 0 and 1.
	if first, _ := tx.Cursor().First(); first == nil && tx.ID() <= 1 {
		return found, nil
	}
	node := tx.Bucket(nodeBucket)
	version, err := get(node, versionKey)
	if err != nil || len(version) != 4 {
		return found, s.damaged(errors.New("it has no format version"))
	}
	if got := binary.BigEndian.Uint32(version); got != storeVersion {
		return found, versionError("store", s.path, int(got), storeVersion)
	}
	var ownerErr, peersErr, outboxErr error
	found.owner, ownerErr = get(node, ownerKey)
	found.Peers, peersErr = get(node, peersKey)
	found.Submissions, outboxErr = readOutbox(tx.Bucket(outboxBucket))
	if err := cmp.Or(ownerErr, peersErr, outboxErr); err != nil {
		return found, s.damaged(err)
	}
	readOptional(tx, found.Submissions)
	// Check runs on a goroutine that guard does not cover, so it comes last,
	// when all that it will read is known to lie within the file.
	for problem := range tx.Check() {
		err = cmp.Or(err, s.damaged(fmt.Errorf("%.200q", problem.Error())))
	}
	return found, err
}

func readOutbox(outbox *bolt.Bucket) (submissions []Submission, err error) {
	if outbox == nil {
		return nil, errors.New("it has no outbox")
	}
	err = outbox.ForEach(func(key, sealed []byte) error {
		body, err := unseal(key, sealed)
		if err != nil || len(key) != 8 {
			return errors.New("a submission fails its checksum")
		}
		txs, err := unpackTransactions(bytes.Clone(body))
		submissions = append(submissions, Submission{Ticket: binary.BigEndian.Uint64(key), Transactions: txs})
		return err
	})
	if err == nil && uint64(len(submissions)) != outbox.Sequence() {
		err = fmt.Errorf("it holds %d of %d submissions", len(submissions), outbox.Sequence())
	}
	return submissions, err
}

func put(bucket *bolt.Bucket, key, body []byte) error { return bucket.Put(key, seal(key, body)) }

// get returns a copy of a value, or nil for an empty one.
func get(bucket *bolt.Bucket, key []byte) ([]byte, error) {
	if bucket == nil {
		return nil, errors.New("a bucket is missing")
	}
	body, err := unseal(key, bucket.Get(key))
	if err != nil {
		return nil, fmt.Errorf("%q %w", key, err)
	}
	return append([]byte(nil), body...), nil
}

func ticketKey(ticket uint64) []byte { return binary.BigEndian.AppendUint64(nil, ticket) }

func versionError(what, path string, got, known int) error {
	return fmt.Errorf("%s %s is in format %d, and this release reads format %d: run the release that wrote it, or a later one", what, path, got, known)
}
