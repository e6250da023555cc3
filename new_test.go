package strokkur

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"
)

// snapshot copies a data directory as a crash at this moment would leave it.
func (w world) snapshot(dir string) string {
	w.Helper()
	copied := filepath.Join(w.TempDir(), "copy")
	w.must(os.CopyFS(copied, os.DirFS(dir)))
	return copied
}

func TestWhatWasAcknowledgedSurvivesACrashUntilItIsConfirmed(t *testing.T) {
	simulate(t, func(w world) {
		dir, txs := w.TempDir(), append(transactions(1, 100, 300), transactions(2, 1, 400_000)...)
		a := w.start(1, dataDir(dir))
		w.submit(a, txs...)
		dir = w.snapshot(dir)
		w.crash(a)

		_, err := New(w.config(1, dataDir(dir), func(c *Config) { c.MaxTransactionSize = 1000 }))
		w.wantError(err, "400000 bytes, over the limit of 1000")

		again := w.start(1, dataDir(dir))
		w.expect(w.start(2, peers(a.ID().String()+"@"+at(1))), txs...)
		w.must(again.Flush(w.within(patience)))
		w.must(again.Close())
		if left := w.start(1, dataDir(dir)).Status().OutboxCount; left != 0 {
			w.Errorf("%d confirmed transactions were still stored", left)
		}
	})
}

func TestABanSurvivesACrash(t *testing.T) {
	simulate(t, func(w world) {
		dir := w.TempDir()
		line := w.line(dataDir(dir), nil)
		w.must(line[0].Ban(line[1].ID(), time.Hour, "spam"))
		dir = w.snapshot(dir)
		w.crash(line[0])

		a := w.start(1, dataDir(dir))
		time.Sleep(time.Minute)
		if s := a.Status(); len(s.Links) > 0 || len(s.Bans) != 1 || s.Bans[0].Reason != "spam" || !s.Bans[0].Operator {
			w.Fatalf("got %+v", s)
		}
		w.must(a.Unban(line[1].ID()))
		w.exchange(a, line[1], 1)
		if err := a.Unban(line[1].ID()); !errors.Is(err, ErrNotBanned) {
			w.Errorf("got %v", err)
		}
	})
}

func TestAFailedStartSaysWhyAndFreesWhatItTook(t *testing.T) {
	w, taken, free := loopback(t), t.TempDir(), t.TempDir()
	a := w.start(1, dataDir(taken))
	_, err := New(w.config(2, dataDir(taken)))
	w.wantError(err, taken, "in use by another node")
	_, err = New(w.config(2, dataDir(free), func(c *Config) { c.Listen = a.Addr().String() }))
	w.wantError(err, "listen on UDP "+a.Addr().String())
	w.must(w.start(2, dataDir(free)).Close())

	_, err = New(w.config(2, dataDir(filepath.Join(free, "store.db"))))
	w.wantError(err, "data directory", "store.db")
	w.must(os.WriteFile(filepath.Join(free, "store.db"), []byte("not a database"), 0o600))
	_, err = New(w.config(2, dataDir(free)))
	w.wantError(err, "store.db is damaged")
	w.must(a.Close())
	w.must(os.Remove(filepath.Join(taken, "identity.json")))
	_, err = New(w.config(1, dataDir(taken)))
	w.wantError(err, "identity.json is missing", a.ID().String())
}

// The files in testdata/format1 are never rewritten: every release must open them.
// Their key was made for this test.
func TestADataDirectoryInFormatOneOpens(t *testing.T) {
	simulate(t, func(w world) {
		a := w.start(1, dataDir(w.snapshot("testdata/format1")), func(c *Config) { c.Discovery = true })
		s := a.Status()
		if s.ID.String() != "b2a9945d20733d0e79c0bfc161a917d41cf53b4da1e0690cca7c8debd95dcd60" {
			w.Errorf("the identity is %v", s.ID)
		}
		if len(s.Bans) != 1 || s.Bans[0].ID != (ID{1}) || s.Bans[0].Reason != "kept" || s.KnownAddresses != 1 {
			w.Errorf("the bans are %+v, beside %d addresses", s.Bans, s.KnownAddresses)
		}
		w.expect(w.start(3, peers(at(1))), []byte("first"), []byte("second"), make([]byte, 5000))
	})
}
