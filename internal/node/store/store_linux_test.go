package store

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	bolt "go.etcd.io/bbolt"
	"golang.org/x/sys/unix"
)

func TestAFailureToLockOrMapIsNotDamage(t *testing.T) {
	dir := t.TempDir()
	s, _, err := Open(dir, nil)
	if err != nil {
		t.Fatal(err)
	}
	if err := errors.Join(s.Commit(Change{Put: []Submission{{Ticket: 1, Transactions: [][]byte{{1}}}}}), s.Close()); err != nil {
		t.Fatal(err)
	}
	unlockable := func(path string, _ int, mode os.FileMode) (*os.File, error) {
		return os.OpenFile(path, unix.O_PATH, mode)
	}
	for name, system := range map[string]bolt.Options{
		"lock": {OpenFile: unlockable},
		"map":  {OpenFile: os.OpenFile, MmapFlags: unix.MAP_GROWSDOWN},
	} {
		err := (&Store{path: filepath.Join(dir, storeFile)}).open(dir, system)
		if _, named := errors.AsType[unix.Errno](err); !named || !strings.Contains(err.Error(), "cannot lock or map") {
			t.Errorf("a failure to %s gave %v", name, err)
		}
	}
	s, kept, err := Open(dir, nil)
	if err != nil || len(kept.Submissions) != 1 || s.Close() != nil {
		t.Errorf("afterwards, the store holds %v: %v", kept.Submissions, err)
	}
}
