package strokkur

import (
	"crypto/ed25519"
	"errors"
	"fmt"

	"github.com/strokkur/strokkur/internal/node/store"
)

// LoadIdentity returns the identity that a node has with this data directory.
// If there is none yet, it makes the directory and the identity, as a first
// start would. It works while a node is using the directory.
func LoadIdentity(dataDir string) (ID, error) {
	if dataDir == "" {
		return ID{}, errors.New("no data directory is given, and without one a node has a new identity at each start")
	}
	key, err := store.Identity(dataDir)
	if err != nil {
		return ID{}, err
	}
	return ID(key.Public().(ed25519.PublicKey)), nil
}

func (c Config) checkKey() error {
	switch {
	case len(c.Key) == 0:
	case len(c.Key) != ed25519.PrivateKeySize:
		return fmt.Errorf("key has %d bytes: an Ed25519 private key has %d, and ed25519.NewKeyFromSeed makes one from a seed", len(c.Key), ed25519.PrivateKeySize)
	case !c.Key.Equal(ed25519.NewKeyFromSeed(c.Key.Seed())):
		return errors.New("key is not an Ed25519 private key: its public half does not follow from its seed")
	}
	return nil
}
