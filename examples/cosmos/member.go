package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/cometbft/cometbft/config"
	"github.com/cometbft/cometbft/crypto/ed25519"
	"github.com/cometbft/cometbft/libs/log"
	"github.com/cometbft/cometbft/node"
	"github.com/cometbft/cometbft/p2p"
	"github.com/cometbft/cometbft/privval"
	"github.com/cometbft/cometbft/proxy"
	"github.com/cometbft/cometbft/types"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/adapters/cometbft"
)

const members = 4

// Each node's ports, counted from its first.
const (
	rpcPort = iota
	cometPort
	strokkurPort
	portsPerMember
)

// member is one node. All but node 0 are validators.
type member struct {
	index, basePort int
	dir             string
	peers           []string
	capacity        int // of the application's own mempool, or 0 for none
	retention       time.Duration
}

func (m member) address(index, port int) string {
	return "127.0.0.1:" + strconv.Itoa(m.basePort+index*portsPerMember+port)
}

func memberKey(index int) ed25519.PrivKey { return ed25519.GenPrivKeyFromSecret([]byte{byte(index)}) }

func genesis() (*types.GenesisDoc, error) {
	doc := &types.GenesisDoc{ChainID: chainID, GenesisTime: time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC)}
	for index := 1; index < members; index++ {
		doc.Validators = append(doc.Validators, types.GenesisValidator{PubKey: memberKey(index).PubKey(), Power: 1})
	}
	return doc, doc.ValidateAndComplete()
}

func (m member) run(ctx context.Context) (err error) {
	if m.index < 0 || m.index >= members {
		return fmt.Errorf("-index is %d: it must be from 0 to %d", m.index, members-1)
	}
	if m.capacity < 0 {
		return fmt.Errorf("-max-txs is %d: it must not be negative", m.capacity)
	}
	c, settings, err := m.configure()
	if err != nil {
		return err
	}
	db, err := dbm.NewGoLevelDB("application", c.DBDir(), nil)
	if err != nil {
		return err
	}
	defer db.Close()
	app, err := newApp(db, m.capacity)
	if err != nil {
		return err
	}

	gossip := cometbft.New()
	comet, err := node.NewNode(c, m.signer(c), &p2p.NodeKey{PrivKey: memberKey(m.index)},
		gossip.Wrap(proxy.NewLocalClientCreator(application{app: app})),
		genesis, config.DefaultDBProvider, node.DefaultMetricsProvider(c.Instrumentation), log.NewNopLogger())
	if err != nil {
		return err
	}
	if err := gossip.Start(comet, settings); err != nil {
		return err
	}
	if err := comet.Start(); err != nil {
		return errors.Join(err, gossip.Close())
	}
	settings.Logger.Info("RPC started", "url", "http://"+m.address(m.index, rpcPort))
	<-ctx.Done()
	return errors.Join(gossip.Close(), comet.Stop())
}

// signer remembers across restarts what it has signed.
func (m member) signer(c *config.Config) *privval.FilePV {
	if _, err := os.Stat(c.PrivValidatorStateFile()); err != nil {
		privval.NewFilePV(memberKey(m.index), c.PrivValidatorKeyFile(), c.PrivValidatorStateFile()).Save()
	}
	return privval.LoadFilePV(c.PrivValidatorKeyFile(), c.PrivValidatorStateFile())
}

// configure keeps the defaults but for what one machine needs.
func (m member) configure() (*config.Config, strokkur.Config, error) {
	home := filepath.Join(m.dir, strconv.Itoa(m.index))
	c := config.DefaultConfig().SetRoot(home)
	c.Mempool.Broadcast = false
	c.RPC.ListenAddress, c.P2P.ListenAddress = "tcp://"+m.address(m.index, rpcPort), "tcp://"+m.address(m.index, cometPort)
	c.P2P.PexReactor, c.P2P.AddrBookStrict, c.P2P.AllowDuplicateIP = false, false, true

	settings := strokkur.DefaultConfig()
	settings.Listen, settings.DataDir, settings.Peers = m.address(m.index, strokkurPort), filepath.Join(home, "strokkur"), m.peers
	settings.Retention = m.retention
	settings.Logger = hclog.New(&hclog.LoggerOptions{Name: "node " + strconv.Itoa(m.index)})

	var others []string
	for index := range members {
		if index == m.index {
			continue
		}
		others = append(others, p2p.IDAddressString(p2p.PubKeyToID(memberKey(index).PubKey()), m.address(index, cometPort)))
		if m.peers == nil {
			settings.Peers = append(settings.Peers, m.address(index, strokkurPort))
		}
	}
	c.P2P.PersistentPeers = strings.Join(others, ",")
	return c, settings, cmp.Or(
		os.MkdirAll(filepath.Join(home, config.DefaultConfigDir), 0o700),
		os.MkdirAll(filepath.Join(home, config.DefaultDataDir), 0o700))
}
