package store

import (
	"bytes"
	"encoding/binary"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	bolt "go.etcd.io/bbolt"
)

func mustOpen(t *testing.T, dir string) (*Store, Contents) {
	t.Helper()
	s, contents, err := Open(dir, nil)
	must(t, err)
	t.Cleanup(func() { s.Close() })
	return s, contents
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, dir, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(dir, name))
	must(t, err)
	return data
}

// used returns a closed data directory after random changes, and what it should hold.
func used(t *testing.T, seed uint64) (string, Contents) {
	t.Helper()
	dir, rng := filepath.Join(t.TempDir(), "made", "here"), rand.New(rand.NewPCG(seed, 0))
	s, want := mustOpen(t, dir)
	held := map[uint64][][]byte{}
	for ticket := uint64(1); ticket < 60; {
		var change Change
		for range rng.IntN(4) {
			change.Delete = append(change.Delete, rng.Uint64N(ticket))
			delete(held, change.Delete[len(change.Delete)-1])
		}
		for range rng.IntN(12) {
			for range 1 + rng.IntN(3) {
				held[ticket] = append(held[ticket], bytes.Repeat([]byte{byte(rng.Uint32())}, 1+rng.IntN(1<<rng.IntN(13))))
			}
			change.Put = append(change.Put, Submission{Ticket: ticket, Transactions: held[ticket]})
			ticket++
		}
		if rng.IntN(2) == 0 {
			change.Peers = ticketKey(ticket)
			want.Peers = change.Peers
		}
		must(t, s.Commit(change))
	}
	for _, ticket := range slices.Sorted(maps.Keys(held)) {
		want.Submissions = append(want.Submissions, Submission{Ticket: ticket, Transactions: held[ticket]})
	}
	must(t, s.Close())
	return dir, want
}

func TestWhatIsCommittedIsThereAfterARestart(t *testing.T) {
	for seed := range uint64(5) {
		dir, want := used(t, seed)
		if _, got := mustOpen(t, dir); !reflect.DeepEqual(got, want) {
			t.Errorf("seed %d: the contents differ", seed)
		}
	}
}

func TestFilesArePrivate(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no file modes")
	}
	dir, _ := used(t, 0)
	check := func() {
		entries, err := os.ReadDir(dir)
		must(t, err)
		for _, entry := range entries {
			if info, _ := entry.Info(); info.Mode() != 0o600 || len(entries) != 2 {
				t.Errorf("%s, one of %d files, has mode %v", entry.Name(), len(entries), info.Mode())
			}
		}
	}
	check()
	must(t, os.Chmod(filepath.Join(dir, identityFile), 0o644))
	mustOpen(t, dir)
	check()
}

func TestOneNodeAtATime(t *testing.T) {
	dir := t.TempDir()
	first, _ := mustOpen(t, dir)
	if _, _, err := Open(dir, nil); err == nil || !strings.Contains(err.Error(), "is in use by another node") {
		t.Fatalf("got %v", err)
	}
	must(t, first.Close())
	mustOpen(t, dir)
}

func TestTheIdentityOutlivesItsStore(t *testing.T) {
	dir, want := used(t, 0)
	must(t, os.Remove(filepath.Join(dir, storeFile)))
	if _, got := mustOpen(t, dir); !got.Key.Equal(want.Key) {
		t.Error("the identity changed")
	}
}

func TestFaultsAreNamedAndNothingIsReplaced(t *testing.T) {
	other, _ := used(t, 1)
	newer := func(data []byte) []byte {
		path := filepath.Join(t.TempDir(), storeFile)
		must(t, os.WriteFile(path, data, 0o600))
		db, err := bolt.Open(path, 0o600, nil)
		must(t, err)
		must(t, db.Update(func(tx *bolt.Tx) error {
			return put(tx.Bucket(nodeBucket), versionKey, binary.BigEndian.AppendUint32(nil, 2))
		}))
		must(t, db.Close())
		return read(t, filepath.Dir(path), storeFile)
	}
	replace := func(old, with string) func([]byte) []byte {
		return func(data []byte) []byte { return bytes.Replace(data, []byte(old), []byte(with), 1) }
	}
	cut := func(size int) func([]byte) []byte { return func(data []byte) []byte { return data[:size] } }
	for name, c := range map[string]struct {
		file   string
		change func([]byte) []byte // nil removes the file
		want   string
	}{
		"identity missing":    {identityFile, nil, "is missing, but the store beside it belongs to"},
		"identity empty":      {identityFile, cut(0), "identity.json is damaged"},
		"identity cut short":  {identityFile, cut(120), "identity.json is damaged"},
		"identity altered":    {identityFile, func(d []byte) []byte { copy(d[len(d)-20:], "00000000"); return d }, "identity.json is damaged"},
		"identity newer":      {identityFile, replace(`"version": 1`, `"version": 2`), "is in format 2, and this release reads format 1"},
		"identity of another": {identityFile, func([]byte) []byte { return read(t, other, identityFile) }, "store.db belongs to"},
		"store empty":         {storeFile, cut(0), "store.db is damaged"},
		"store cut to a page": {storeFile, cut(os.Getpagesize()), "store.db is damaged"},
		"store cut short":     {storeFile, cut(3 * os.Getpagesize()), "store.db is damaged"},
		"store is text":       {storeFile, func([]byte) []byte { return bytes.Repeat([]byte("text"), 9000) }, "store.db is damaged"},
		"store zeroed":        {storeFile, func(d []byte) []byte { clear(d[2*os.Getpagesize():]); return d }, "store.db is damaged"},
		"store newer":         {storeFile, newer, "is in format 2, and this release reads format 1"},
	} {
		t.Run(name, func(t *testing.T) {
			dir, _ := used(t, 0)
			path := filepath.Join(dir, c.file)
			var left []byte
			if c.change == nil {
				must(t, os.Remove(path))
			} else {
				left = c.change(read(t, dir, c.file))
				must(t, os.WriteFile(path, left, 0o600))
			}
			for range 2 { // The first try must not keep the lock.
				if _, _, err := Open(dir, nil); err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "\n") {
					t.Fatalf("got %v, want one line with %q", err, c.want)
				}
			}
			if now, _ := os.ReadFile(path); !bytes.Equal(now, left) {
				t.Error("the file was changed")
			}
		})
	}
}

// The two meta pages are left alone: bbolt rightly takes a bad one for a write
// that a crash cut short, and uses the other.
func TestRandomDamageIsReportedOrHarmless(t *testing.T) {
	dir, want := used(t, 2)
	sound, page := read(t, dir, storeFile), os.Getpagesize()
	pages := len(bytes.TrimRight(sound, "\x00")) / page
	reported := 0
	for seed := range uint64(400) {
		rng := rand.New(rand.NewPCG(seed, 0))
		data := bytes.Clone(sound)
		at := (2+rng.IntN(pages-1))*page + rng.IntN(1<<(4+rng.IntN(8)))
		for i := range 1 + rng.IntN(4) {
			data[at+i] = byte(rng.Uint32())
		}
		must(t, os.WriteFile(filepath.Join(dir, storeFile), data, 0o600))
		s, got, err := Open(dir, nil)
		switch {
		case err == nil && reflect.DeepEqual(got, want):
			must(t, s.Close())
		case err != nil && strings.Contains(err.Error(), "is damaged"):
			reported++
		default:
			t.Fatalf("seed %d: other contents, or %v", seed, err)
		}
	}
	if reported < 100 {
		t.Errorf("only %d of the changes hit anything", reported)
	}
}

func TestDamageWhileRunningIsAnError(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows does not let a mapped file shrink")
	}
	dir, _ := used(t, 0)
	s, _ := mustOpen(t, dir)
	must(t, os.Truncate(filepath.Join(dir, storeFile), int64(2*os.Getpagesize())))
	for range 2 {
		if err := s.Commit(Change{Delete: []uint64{1}}); err == nil || !strings.Contains(err.Error(), "is damaged") {
			t.Fatalf("got %v", err)
		}
	}
	must(t, s.Close())
}

func FuzzUnpackTransactions(f *testing.F) {
	f.Add(packTransactions([][]byte{{1}, make([]byte, 200)}))
	f.Fuzz(func(t *testing.T, packed []byte) {
		if txs, err := unpackTransactions(packed); err == nil {
			if again, err := unpackTransactions(packTransactions(txs)); err != nil || !reflect.DeepEqual(again, txs) {
				t.Fatalf("%x became %x: %v", txs, again, err)
			}
		}
	})
}

func FuzzParseIdentity(f *testing.F) {
	f.Add([]byte(`{"version":1,"id":"3b6a27bcceb6a42d62a3a8d02a6f0d73653215771de243a63ac048a18b59da29","seed":"` + strings.Repeat("0", 64) + `"}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		if key, err := parseIdentity("file", data); (err == nil) != (len(key) == 64) {
			t.Fatalf("a key of %d bytes, and %v", len(key), err)
		}
	})
}
