// Package store is a node's data directory: its identity in one file, and in a
// bbolt database its unconfirmed transactions, bans and address book.
package store

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

const (
	identityFile = "identity.json"
	storeFile    = "store.db"
	// lockWait lets a process that was just killed release the directory.
	lockWait = 500 * time.Millisecond
)

// Store is an open data directory. One process has it at a time.
type Store struct {
	db   *bolt.DB
	path string
	// broken is set once bbolt has panicked, after which its locks may be held.
	broken error
	file   *os.File

	failing atomic.Pointer[error]

	mu     sync.Mutex  // held through each write
	trial  *time.Timer // nil unless one is planned
	closed bool
}

// Submission is some of the node's own transactions, kept and deleted together.
type Submission struct {
	Ticket       uint64
	Transactions [][]byte
	// Ranks has one for each transaction, or none if all are zero.
	Ranks []uint32
	// Names has one for each transaction, or none if no transaction has a name.
	Names []Names
}

// Contents is what a data directory held when it was opened.
type Contents struct {
	Key ed25519.PrivateKey
	// Submissions are in the order of their tickets.
	Submissions []Submission
	// Peers is the last Change.Peers, or nil.
	Peers []byte
}

// Change is written whole or not at all.
type Change struct {
	Put    []Submission
	Delete []uint64
	// Peers, unless nil, replaces the bans and the address book.
	Peers []byte
}

// Open opens a data directory, and makes what a first start needs. It never
// replaces a file that it cannot read. A key, unless it is nil, stands in for
// the identity file, and is not stored.
func Open(dir string, key ed25519.PrivateKey) (*Store, Contents, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, Contents{}, fmt.Errorf("data directory: %w", err)
	}
	s := &Store{path: filepath.Join(dir, storeFile)}
	if err := s.open(dir, bolt.Options{OpenFile: os.OpenFile}); err != nil {
		return nil, Contents{}, err
	}
	contents, err := s.load(filepath.Join(dir, identityFile), key)
	if err != nil {
		_ = s.Close() // The first error is the one to report.
		return nil, Contents{}, err
	}
	return s, contents, nil
}

// open takes the database's lock, which guards the identity file too.
func (s *Store) open(dir string, system bolt.Options) error {
	before, statErr := os.Stat(s.path)
	if _, err := os.Stat(filepath.Join(dir, identityFile)); err == nil && statErr == nil && before.Size() == 0 {
		return s.damaged(errors.New("it is empty"))
	}
	options := &bolt.Options{
		Timeout: lockWait, FreelistType: bolt.FreelistMapType, NoStatistics: true, MmapFlags: system.MmapFlags,
		OpenFile: func(path string, flag int, mode os.FileMode) (file *os.File, err error) {
			s.file, err = system.OpenFile(path, flag, mode)
			return s.file, err
		},
	}
	err := s.guard(func() (err error) {
		s.db, err = bolt.Open(s.path, 0o600, options)
		return err
	})
	switch {
	case err == nil:
		return nil
	case s.broken != nil:
		_ = s.Close()
		return err
	case errors.Is(err, bolterrors.ErrTimeout):
		return fmt.Errorf("data directory %s is in use by another node", dir)
	case errors.Is(statErr, fs.ErrNotExist):
		_ = os.Remove(s.path) // Half a new database would pass for a damaged one.
		return fmt.Errorf("make the store: %w", err)
	case showsDamage(err):
		return s.damaged(err)
	}
	if _, named := errors.AsType[*fs.PathError](err); named {
		return fmt.Errorf("open the store: %w", err)
	}
	return fmt.Errorf("the system cannot lock or map store %s (%w): keep the file, and check the limits on memory, and that its file system supports flock and mmap", s.path, err)
}

// showsDamage tells bbolt's complaints about a file's contents from the
// system's errors, which it returns bare or as text.
func showsDamage(err error) bool {
	return errors.Is(err, bolterrors.ErrInvalid) || errors.Is(err, bolterrors.ErrChecksum) ||
		errors.Is(err, bolterrors.ErrVersionMismatch) || strings.HasPrefix(err.Error(), "file size too small")
}

func (s *Store) load(identityPath string, key ed25519.PrivateKey) (Contents, error) {
	var found snapshot
	err := s.guard(func() error {
		return s.db.View(func(tx *bolt.Tx) (err error) {
			found, err = s.read(tx)
			return err
		})
	})
	if err != nil {
		return Contents{}, err
	}
	if key == nil {
		found.Key, err = loadIdentity(identityPath, s.path, found.owner)
	} else {
		found.Key, err = key, checkGivenKey(key, identityPath, s.path, found.owner)
	}
	if err != nil {
		return Contents{}, err
	}
	if found.owner == nil {
		if err := s.update(func(tx *bolt.Tx) error { return format(tx, found.Key) }); err != nil {
			return Contents{}, fmt.Errorf("make the store: %w", err)
		}
	}
	return found.Contents, nil
}

// Commit returns once the change is on disk.
func (s *Store) Commit(change Change) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	err := s.update(func(tx *bolt.Tx) error { return apply(tx, change) })
	s.noteOutcome(change, err)
	return err
}

// Close releases the directory.
func (s *Store) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	if s.trial != nil {
		s.trial.Stop()
	}
	if s.broken != nil {
		unlock(s.file)
		return s.file.Close()
	}
	return s.db.Close()
}

func (s *Store) update(write func(*bolt.Tx) error) error {
	return s.guard(func() error { return s.db.Update(write) })
}

// guard makes an error of what bbolt does on meeting a damaged page: a panic,
// or a read outside its memory map.
func (s *Store) guard(use func() error) (err error) {
	if s.broken != nil {
		return s.broken
	}
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if reason := recover(); reason != nil {
			s.broken = s.damaged(fmt.Errorf("%.200q", fmt.Sprint(reason)))
			err = s.broken
		}
	}()
	return use()
}

func (s *Store) damaged(cause error) error {
	return fmt.Errorf("store %s is damaged (%w): restore it, or move it away to start without its unconfirmed transactions, bans and addresses", s.path, cause)
}
