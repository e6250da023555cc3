package store

import (
	"time"

	bolt "go.etcd.io/bbolt"
)

// A node whose store fails is not ready, so it may be sent nothing more to write.
// The store therefore finds out by itself when it works again. Every trialInterval
// it writes trialBytes, and deletes them. The size of what failed would be too
// little: that may fit in a free page, where a submission rewrites its neighbours too.
const (
	trialInterval = 2 * time.Second
	trialBytes    = 4 << 20
)

// trialKey is in the "node" bucket. Nothing reads it, so a crash may leave it there.
var trialKey = []byte("trial")

// Failing returns the error of the last write that failed, or nil if a submission
// or a trial has fitted since. It does not wait for the disk.
func (s *Store) Failing() error {
	if err := s.failing.Load(); err != nil {
		return *err
	}
	return nil
}

// noteOutcome is called with the lock held.
func (s *Store) noteOutcome(change Change, err error) {
	switch {
	case err != nil:
		s.failing.Store(&err)
		s.planTrial()
	case len(change.Put) > 0: // Deletions may fit where nothing else does.
		s.failing.Store(nil)
	}
}

func (s *Store) planTrial() {
	if s.trial == nil {
		s.trial = time.AfterFunc(trialInterval, s.runTrial)
	}
}

func (s *Store) runTrial() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.trial = nil
	if s.closed || s.Failing() == nil {
		return
	}
	err := s.update(func(tx *bolt.Tx) error { return put(tx.Bucket(nodeBucket), trialKey, make([]byte, trialBytes)) })
	if err == nil {
		err = s.update(func(tx *bolt.Tx) error { return tx.Bucket(nodeBucket).Delete(trialKey) })
	}
	if err != nil {
		s.planTrial()
		return
	}
	s.failing.Store(nil)
}
