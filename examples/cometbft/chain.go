package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/cometbft/cometbft/abci/example/kvstore"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/crypto/ed25519"
	"github.com/cometbft/cometbft/types"

	"github.com/strokkur/strokkur"
)

const (
	validators = 4
	// patience bounds each wait for the chain.
	patience = 2 * time.Minute
)

// scheme is how transactions get from node to node.
type scheme string

const (
	coded    scheme = "Strokkur"
	flooding scheme = "CometBFT flooding"
)

// chain is a full mesh on loopback. Its first members are the validators.
type chain struct {
	members []*member
	dir     string
	scheme  scheme
	genesis types.GenesisDoc
	newApp  func() abci.Application
	// adjust changes each node's Strokkur settings.
	adjust []func(*strokkur.Config)
}

func keyValue() abci.Application { return kvstore.NewInMemoryApplication() }

// withChain calls use once every node is making or following blocks, and then
// removes the chain.
func withChain(ctx context.Context, s scheme, nodes int, newApp func() abci.Application, use func(*chain) error, adjust ...func(*strokkur.Config)) (err error) {
	dir, err := os.MkdirTemp("", "strokkur-cometbft-")
	if err != nil {
		return err
	}
	c := &chain{dir: dir, scheme: s, newApp: newApp, adjust: adjust}
	defer func() { err = errors.Join(err, c.stop(), os.RemoveAll(dir)) }()

	keys := make([]ed25519.PrivKey, nodes)
	c.genesis = types.GenesisDoc{ChainID: "strokkur-example", GenesisTime: time.Now()}
	for i := range keys {
		if keys[i] = ed25519.GenPrivKey(); i < validators {
			c.genesis.Validators = append(c.genesis.Validators, types.GenesisValidator{PubKey: keys[i].PubKey(), Power: 1})
		}
	}
	if err := c.genesis.ValidateAndComplete(); err != nil {
		return err
	}
	for _, key := range keys {
		if err := c.join(ctx, key); err != nil {
			return err
		}
	}
	err = c.awaitAll(ctx, "the first block", func(m *member) bool {
		return m.comet.BlockStore().Height() > 0 && !m.comet.ConsensusReactor().WaitSync()
	})
	if err != nil {
		return err
	}
	return use(c)
}

// join starts one more node, and connects it to all the others.
func (c *chain) join(ctx context.Context, key ed25519.PrivKey) error {
	m, i := &member{}, len(c.members)
	c.members = append(c.members, m)
	if err := m.start(c, filepath.Join(c.dir, strconv.Itoa(i)), key); err != nil {
		return fmt.Errorf("start node %d: %w", i, err)
	}
	for _, other := range c.members[:i] {
		if err := m.connect(ctx, other); err != nil {
			return fmt.Errorf("connect node %d: %w", i, err)
		}
	}
	return nil
}

func (c *chain) awaitAll(ctx context.Context, what string, ready func(*member) bool) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for i, m := range c.members {
		for !ready(m) {
			select {
			case <-time.After(20 * time.Millisecond):
			case <-ctx.Done():
				return fmt.Errorf("node %d is still waiting for %s: %w", i, what, ctx.Err())
			}
		}
	}
	return nil
}

func (c *chain) stop() (err error) {
	for _, m := range c.members {
		err = errors.Join(err, m.stop())
	}
	// CometBFT's routines for a peer outlive Stop by one of their sleeps, and
	// may write to the directory until then.
	time.Sleep(200 * time.Millisecond)
	return err
}
