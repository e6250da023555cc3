package main

import (
	"cmp"
	"context"
	"errors"
	"net"
	"os"
	"path/filepath"

	"github.com/cometbft/cometbft/config"
	"github.com/cometbft/cometbft/crypto/ed25519"
	"github.com/cometbft/cometbft/libs/log"
	"github.com/cometbft/cometbft/node"
	"github.com/cometbft/cometbft/p2p"
	"github.com/cometbft/cometbft/privval"
	"github.com/cometbft/cometbft/proxy"
	"github.com/cometbft/cometbft/types"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/adapters/cometbft"
)

// member is one CometBFT node.
type member struct {
	comet    *node.Node
	gossip   *cometbft.Gossip // nil when CometBFT floods
	p2p, rpc string
	flooded  mempoolBytes
}

func (m *member) start(of *chain, dir string, key ed25519.PrivKey) error {
	c, err := m.configure(dir)
	if err != nil {
		return err
	}
	application := proxy.NewLocalClientCreator(of.newApp())
	if of.scheme == coded {
		c.Mempool.Broadcast = false
		m.gossip = cometbft.New()
		application = m.gossip.Wrap(application)
	}
	m.comet, err = node.NewNode(c,
		privval.NewFilePV(key, c.PrivValidatorKeyFile(), c.PrivValidatorStateFile()),
		&p2p.NodeKey{PrivKey: ed25519.GenPrivKey()},
		application,
		func() (*types.GenesisDoc, error) { return new(of.genesis), nil },
		config.DefaultDBProvider, m.flooded.metrics, log.NewNopLogger())
	if err != nil {
		return err
	}
	if of.scheme == coded {
		settings := strokkur.DefaultConfig()
		settings.Listen, settings.DataDir = "127.0.0.1:0", filepath.Join(dir, "strokkur")
		settings.MaxLinksPerAddress = maxNodes
		for _, adjust := range of.adjust {
			adjust(&settings)
		}
		if err := m.gossip.Start(m.comet, settings); err != nil {
			return err
		}
	}
	return m.comet.Start()
}

// configure keeps CometBFT's defaults but for what one machine needs.
func (m *member) configure(dir string) (*config.Config, error) {
	p2pPort, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	defer p2pPort.Close()
	rpcPort, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	defer rpcPort.Close()
	m.p2p, m.rpc = p2pPort.Addr().String(), rpcPort.Addr().String()

	c := config.DefaultConfig().SetRoot(dir)
	c.DBBackend, c.TxIndex.Indexer = "memdb", "null"
	c.P2P.ListenAddress, c.RPC.ListenAddress = "tcp://"+m.p2p, "tcp://"+m.rpc
	c.P2P.PexReactor, c.P2P.AddrBookStrict, c.P2P.AllowDuplicateIP = false, false, true
	return c, cmp.Or(
		os.MkdirAll(filepath.Join(dir, config.DefaultConfigDir), 0o700),
		os.MkdirAll(filepath.Join(dir, config.DefaultDataDir), 0o700))
}

// connect links both networks to another member.
func (m *member) connect(ctx context.Context, other *member) error {
	text := p2p.IDAddressString(other.comet.NodeInfo().ID(), other.p2p)
	address, err := p2p.NewNetAddressString(text)
	if err != nil {
		return err
	}
	if err := m.comet.Switch().DialPeerWithAddress(address); err != nil || m.gossip == nil {
		return err
	}
	peer := other.gossip.Node()
	return m.gossip.Node().Connect(ctx, peer.ID().String()+"@"+peer.Addr().String())
}

func (m *member) stop() (err error) {
	if m.gossip != nil {
		err = m.gossip.Close()
	}
	if m.comet != nil && m.comet.IsRunning() {
		err = errors.Join(err, m.comet.Stop())
	}
	return err
}
