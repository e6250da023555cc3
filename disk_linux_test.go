package strokkur

import (
	"errors"
	"syscall"
	"testing"
	"time"
)

// A limit on this process's file sizes stands in for a full disk.
func TestAFullDiskRefusesSubmissionsUntilThereIsRoom(t *testing.T) {
	simulate(t, func(w world) {
		a, txs := w.start(1, dataDir(w.TempDir())), transactions(1, 12, 500_000)
		var usual syscall.Rlimit
		w.must(syscall.Getrlimit(syscall.RLIMIT_FSIZE, &usual))
		w.must(syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 2 << 20, Max: usual.Max}))
		var err error
		accepted := 0
		for ; accepted < len(txs); accepted++ {
			if err = a.Submit(w.within(patience), txs[accepted]); err != nil {
				break
			}
		}
		time.Sleep(time.Minute)
		failing, health := a.Status().StoreError, a.Health()
		w.must(syscall.Setrlimit(syscall.RLIMIT_FSIZE, &usual))
		if !errors.Is(failing, ErrStore) || health != nil {
			w.Errorf("while the disk was full, the status had %v and the health was %v", failing, health)
		}
		time.Sleep(5 * time.Second)
		w.must(a.Status().StoreError) // Nothing has been submitted since.
		if held := a.Status().OutboxCount; !errors.Is(err, ErrStore) || accepted == 0 || held != accepted {
			w.Fatalf("%d were accepted and %d are held: %v", accepted, held, err)
		}
		w.wantError(err, "store.db", "file too large")

		b := w.start(2, peers(at(1)))
		w.expect(b, txs[:accepted]...)
		w.expectNothing(b)
		w.submit(a, txs[accepted])
		w.expect(b, txs[accepted])
	})
}
