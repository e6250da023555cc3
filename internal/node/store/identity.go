package store

import (
	"cmp"
	"crypto/ed25519"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

const (
	identityVersion = 1
	// maxIdentityFile is as much of the file as is read.
	maxIdentityFile = 4096
)

// identity is the identity file. ID follows from Seed, and so reveals damage to it.
type identity struct {
	Version int    `json:"version"`
	ID      string `json:"id"`
	Seed    string `json:"seed"`
}

// Identity returns a data directory's key, and makes it if need be. It takes
// the directory's lock only to make one.
func Identity(dir string) (ed25519.PrivateKey, error) {
	path := filepath.Join(dir, identityFile)
	if data, err := readPrivate(path); err == nil {
		return parseIdentity(path, data)
	}
	s, contents, err := Open(dir, nil)
	if err != nil {
		return nil, err
	}
	return contents.Key, s.Close()
}

// checkGivenKey refuses a host's key for a store that another identity has used.
func checkGivenKey(key ed25519.PrivateKey, path, storePath string, owner ed25519.PublicKey) error {
	if owner != nil && !owner.Equal(key.Public()) {
		return fmt.Errorf("the given key is for %x, but store %s belongs to %x: give that identity's key, or use a new data directory", key.Public(), storePath, owner)
	}
	if data, err := readPrivate(path); err == nil {
		if kept, err := parseIdentity(path, data); err == nil && !kept.Equal(key) {
			return fmt.Errorf("the given key is for %x, but identity file %s is for %x: give no key, or use a new data directory", key.Public(), path, kept.Public())
		}
	}
	return nil
}

// loadIdentity makes a key only where there is neither a file nor a store that
// has had an owner.
func loadIdentity(path, storePath string, owner ed25519.PublicKey) (ed25519.PrivateKey, error) {
	data, err := readPrivate(path)
	_, linkErr := os.Lstat(path) // A link to a volume that is not mounted is not a first start.
	switch {
	case errors.Is(linkErr, fs.ErrNotExist) && owner == nil:
		return createIdentity(path)
	case errors.Is(linkErr, fs.ErrNotExist):
		return nil, fmt.Errorf("identity file %s is missing, but the store beside it belongs to %x: restore the file, give the key that it was used with, or use a new data directory for a new identity", path, owner)
	case err != nil:
		return nil, fmt.Errorf("read the identity file: %w", err)
	}
	key, err := parseIdentity(path, data)
	if err == nil && owner != nil && !owner.Equal(key.Public()) {
		return nil, fmt.Errorf("identity file %s is for %x, but store %s belongs to %x: restore the file, or move the store away", path, key.Public(), storePath, owner)
	}
	return key, err
}

func parseIdentity(path string, data []byte) (ed25519.PrivateKey, error) {
	var file identity
	err := json.Unmarshal(data, &file)
	if file.Version > identityVersion {
		return nil, versionError("identity file", path, file.Version, identityVersion)
	}
	seed, seedErr := hex.DecodeString(file.Seed)
	if err == nil && seedErr == nil && file.Version == identityVersion && len(seed) == ed25519.SeedSize {
		if key := ed25519.NewKeyFromSeed(seed); describe(key).ID == file.ID {
			return key, nil
		}
	}
	// The cause could quote part of the secret.
	return nil, fmt.Errorf("identity file %s is damaged: restore it, or use a new data directory for a new identity", path)
}

func describe(key ed25519.PrivateKey) identity {
	return identity{identityVersion, hex.EncodeToString(key.Public().(ed25519.PublicKey)), hex.EncodeToString(key.Seed())}
}

func createIdentity(path string) (ed25519.PrivateKey, error) {
	_, key, err := ed25519.GenerateKey(nil)
	if err == nil {
		data, _ := json.MarshalIndent(describe(key), "", "  ") // Strings and a number cannot fail.
		err = writePrivate(path, append(data, '\n'))
	}
	if err != nil {
		return nil, fmt.Errorf("make the identity file: %w", err)
	}
	return key, nil
}

// readPrivate also takes back any access that a copy or a restore gave to others.
func readPrivate(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() && info.Mode().Perm()&0o077 != 0 {
		_ = file.Chmod(0o600) // A secret on a read-only mount is still usable.
	}
	return io.ReadAll(io.LimitReader(file, maxIdentityFile))
}

// writePrivate leaves the whole file, with mode 0600, or none.
func writePrivate(path string, data []byte) error {
	file, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".*")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	_, err = file.Write(data)
	if err = cmp.Or(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	if err := os.Rename(file.Name(), path); err != nil {
		return err
	}
	if dir, err := os.Open(filepath.Dir(path)); err == nil {
		_, _ = dir.Sync(), dir.Close() // Not every system can sync a directory.
	}
	return nil
}
