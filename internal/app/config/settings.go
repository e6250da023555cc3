// Package config gathers the settings of a node from flags, environment
// variables and a TOML file, in that order of precedence. One table of flags
// defines all three.
package config

import (
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/pflag"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/base/policy"
)

// The ports that a node takes unless told otherwise.
const (
	DefaultListen = ":7470"
	DefaultAPI    = "127.0.0.1:7471"
)

// Settings describe one run of a node.
type Settings struct {
	Node strokkur.Config
	API  API
	// Validator is the address of a host's ValidatorService, or empty for none.
	Validator string
	Chain     Chain
	// Pprof serves Go's profiles at the API's address.
	Pprof bool
	// LogLevel is one that hclog knows, and LogFormat is "text" or "json".
	LogLevel, LogFormat string
	// FlushTimeout is how long a stopping node waits for confirmations.
	FlushTimeout time.Duration

	allow   []string
	routing bool
	tcp     bool
	values  map[string]string // each setting as its flag writes it
}

// API says where a node's API is, to the node and to its clients.
type API struct {
	Address string
	// Token is empty if there is none.
	Token     string
	tokenFile string
}

// Flags returns the flags of a node, to be parsed and given to Load.
func Flags() *pflag.FlagSet {
	f := (&Settings{Node: strokkur.DefaultConfig()}).flags()
	f.String("config", "", "TOML `FILE` of settings (the config command prints one)")
	return f
}

// DataDirFlags returns the flags that find a node's data directory, to be
// parsed and given to LoadDataDir.
func DataDirFlags() *pflag.FlagSet {
	f, all := newFlagSet(), Flags()
	f.AddFlag(all.Lookup("data-dir"))
	f.AddFlag(all.Lookup("config"))
	return f
}

// APIFlags returns the flags of a client, to be parsed and given to LoadAPI.
func APIFlags() *pflag.FlagSet { return new(API).flags() }

func (a *API) flags() *pflag.FlagSet {
	f := newFlagSet()
	f.StringVar(&a.Address, "api", DefaultAPI, "TCP `HOST:PORT` of the node's API and status page")
	f.StringVar(&a.tokenFile, "api-token-file", "", "`FILE` that holds the API's token, which it needs beyond loopback")
	f.StringVar(&a.Token, "api-token", "", "the `TOKEN` itself; as a flag, other users of the machine can see it")
	return f
}

// flags binds a flag to each setting, with the profile in s.Node for defaults.
func (s *Settings) flags() *pflag.FlagSet {
	f, n := newFlagSet(), &s.Node
	f.StringVar(&n.Listen, "listen", DefaultListen, "UDP and TCP `HOST:PORT` for links; an empty host means every interface")
	f.BoolVar(&s.tcp, "tcp", true, "also listen on TCP, and dial it when UDP does not answer")
	f.AddFlagSet(s.API.flags())
	f.StringVar(&n.DataDir, "data-dir", defaultDataDir(), "`DIR` for the identity, unconfirmed transactions, bans and addresses; \"\" keeps nothing")

	f.StringSliceVar(&n.Peers, "peer", nil, "`[ID@]HOST:PORT` of a peer to stay linked to; may be repeated")
	f.StringSliceVar(&n.Seeds, "seed", nil, "`[ID@]HOST:PORT` of a node to learn addresses from; may be repeated")
	f.BoolVar(&n.Discovery, "discovery", false, "find peers and tell others of them; on if a seed is given, and needed by a seed")
	f.StringVar(&n.Advertise, "advertise", "", "`[HOST]:PORT` that discovery tells others to dial, behind port forwarding or in a container")
	f.IntVar(&n.Degree, "degree", n.Degree, "links that discovery aims for")
	f.IntVar(&n.MaxLinks, "max-links", n.MaxLinks, "most links")
	f.IntVar(&n.MaxLinksPerAddress, "max-links-per-address", n.MaxLinksPerAddress, "most links from one IP address")
	f.StringSliceVar(&s.allow, "allow", nil, "link only to this `ID`; may be repeated")
	f.DurationVar(&n.BanDuration, "ban-duration", n.BanDuration, "how long a peer that keeps misbehaving is kept out")

	f.StringVar(&n.Network, "network", n.Network, "the network's `NAME`, the same on every node")
	f.StringVar(&n.Profile, "profile", n.Profile, "`default|paper`, the same on every node; paper loses some transactions")
	f.Var((*size)(&n.FragmentSize), "fragment-size", "most bytes in a fragment, the same on every node")
	f.Var((*size)(&n.MaxTransactionSize), "max-transaction-size", "largest transaction; a link carries the smaller of its two ends' limits")
	f.DurationVar(&n.Retention, "retention", n.Retention, "how long a transaction is kept for peers that lack it")
	f.Var((*size)(&n.RetentionBytes), "retention-bytes", "most that is kept for them")
	f.BoolVar(&n.KeepUntilEvicted, "keep-until-evicted", false, "keep each transaction until the host evicts it, so that a late peer with this setting gets the whole pool; on by default for a sidecar")
	f.Var((*size)(&n.OutboxBytes), "outbox-bytes", "most unconfirmed transactions of this node's own, past which submitting waits")
	f.Var((*size)(&n.SubscriberBytes), "subscriber-bytes", "most deliveries that are retained for subscribers")
	f.Var((*rate)(&n.MaxUpload), "max-upload", "most `BITS` per second sent over all links, such as 950000 or 20Mbit; 0 is no cap")
	f.BoolVar(&n.Private, "private", false, "hide which transactions are this node's own, at some cost in latency")
	f.BoolVar(&s.routing, "routing", !n.DisableRouting, "in the default profile, send transactions down the fastest routes; their labels show which share an origin")
	f.BoolVar(&n.UncodedFirstHop, "uncoded-first-hop", n.UncodedFirstHop, "send own transactions uncoded: faster, but shows peers the origin; off in the paper profile")
	f.Float64Var(&n.InitialRate, "initial-rate", n.InitialRate, "codewords per second on a new link, in the paper profile")

	f.StringVar(&s.Validator, "validator", "", "`ADDRESS` of a host that judges transactions: HOST:PORT for gRPC, or http://HOST:PORT for JSON")
	f.DurationVar(&n.ValidatorTimeout, "validator-timeout", policy.Default().ValidatorTimeout, "how long the host may take over a transaction before its verdict counts as \"later\"")
	f.DurationVar(&n.LaterAge, "later-age", 0, "how long a transaction is tried again after \"later\"; 0 means the retention")
	s.Chain.addFlags(f)

	f.StringVar(&s.LogLevel, "log-level", "info", "`LEVEL` of the log: trace, debug, info, warn, error or off")
	f.StringVar(&s.LogFormat, "log-format", "text", "`text|json` lines on standard error")
	f.BoolVar(&s.Pprof, "pprof", false, "serve Go's profiles under /debug/pprof/ at the API's address")
	f.DurationVar(&s.FlushTimeout, "flush-timeout", 10*time.Second, "how long a stopping node waits for peers to confirm its transactions")
	return f
}

func newFlagSet() *pflag.FlagSet {
	f := pflag.NewFlagSet("", pflag.ContinueOnError)
	f.SortFlags = false
	return f
}

func defaultDataDir() string {
	home, _ := os.UserHomeDir() // Without one, the working directory serves.
	return filepath.Join(home, ".strokkur")
}
