package strokkur

import (
	"bytes"
	"crypto/ed25519"
	"os"
	"path/filepath"
	"testing"
)

func TestAnIdentityCanBeMadeBeforeTheFirstStart(t *testing.T) {
	simulate(t, func(w world) {
		dir := filepath.Join(t.TempDir(), "new")
		before, err := LoadIdentity(dir)
		w.must(err)
		n := w.start(1, dataDir(dir))
		if during, err := LoadIdentity(dir); err != nil || before != n.ID() || during != n.ID() {
			w.Errorf("the node is %v, but was given as %v and %v: %v", n.ID(), before, during, err)
		}
	})
}

func TestAHostsKeyIsUsedAndNeverStored(t *testing.T) {
	simulate(t, func(w world) {
		dir, key := t.TempDir(), ed25519.NewKeyFromSeed(bytes.Repeat([]byte("seed"), 8))
		withKey := func(key ed25519.PrivateKey) option { return func(c *Config) { c.Key = key } }
		first := w.start(1, dataDir(dir), withKey(key))
		w.submit(first, []byte("kept"))
		w.must(first.Close())
		files, _ := os.ReadDir(dir)
		if stored, _ := os.ReadFile(filepath.Join(dir, "store.db")); len(files) != 1 || bytes.Contains(stored, key.Seed()) {
			w.Errorf("the key may be in %v", files)
		}

		for text, other := range map[string]ed25519.PrivateKey{
			"give the key that it was used with": nil,
			"give that identity's key":           ed25519.NewKeyFromSeed(make([]byte, 32)),
			"key has 32 bytes":                   key.Seed(),
			"does not follow from its seed":      make([]byte, 64),
		} {
			_, err := New(w.config(1, dataDir(dir), withKey(other)))
			w.wantError(err, text)
		}
		w.start(1, dataDir(dir), withKey(key))
		w.expect(w.start(2, peers(ID(key[32:]).String()+"@"+at(1))), []byte("kept"))
	})
}
