package store

import (
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	bolt "go.etcd.io/bbolt"
)

// A limit on this process's file sizes stands in for a full disk.
func TestAStoreFailsUntilThereIsRoom(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var usual syscall.Rlimit
		must(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &usual))
		setRoom := func(bytes uint64) {
			must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: bytes, Max: usual.Max}))
		}
		defer setRoom(usual.Cur)
		putting := func(bytes int) Change {
			return Change{Put: []Submission{{Ticket: 1, Transactions: [][]byte{make([]byte, bytes)}}}}
		}
		dir := t.TempDir()
		s, _, err := Open(dir, nil)
		must(t, err)
		want := func(failing bool, when string) {
			t.Helper()
			time.Sleep(2 * trialInterval)
			synctest.Wait()
			if err := s.Failing(); (err != nil) != failing {
				t.Errorf("%s: got %v", when, err)
			}
		}

		setRoom(1 << 20)
		_ = s.Commit(putting(8 * trialBytes))
		want(true, "after a write that failed")
		must(t, s.Commit(Change{Delete: []uint64{1}}))
		want(true, "after a deletion")
		must(t, s.Commit(putting(1)))
		want(false, "after a submission that fitted")
		_ = s.Commit(putting(8 * trialBytes))
		setRoom(6 * trialBytes) // bbolt grows its file by 16 MiB more than it needs.
		want(false, "with room for a trial")
		must(t, s.db.View(func(tx *bolt.Tx) error {
			if tx.Bucket(nodeBucket).Get(trialKey) != nil {
				t.Error("the trial's bytes were kept")
			}
			return nil
		}))

		// This is what a crash during a trial leaves.
		must(t, s.update(func(tx *bolt.Tx) error { return put(tx.Bucket(nodeBucket), trialKey, make([]byte, trialBytes)) }))
		must(t, s.Close())
		s, kept, err := Open(dir, nil)
		must(t, err)
		must(t, s.Close())
		if len(kept.Submissions) != 1 {
			t.Errorf("the store holds %d submissions", len(kept.Submissions))
		}
	})
}
