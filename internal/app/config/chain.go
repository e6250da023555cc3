package config

import (
	"errors"

	"github.com/spf13/pflag"
)

// Chain names the chain node whose sidecar this node is. At most one URL is set.
type Chain struct {
	Ethereum, Bitcoin string
	CredentialsFile   string
}

// URL is empty if the node is no sidecar.
func (c Chain) URL() string { return c.Ethereum + c.Bitcoin }

func (c *Chain) addFlags(f *pflag.FlagSet) {
	f.StringVar(&c.Ethereum, "ethereum", "", "ws:// or http:// `URL` of an Ethereum node, whose pool this node carries and is judged by")
	f.StringVar(&c.Bitcoin, "bitcoin", "", "ws:// or http:// `URL` of a Bitcoin node, whose pool this node carries and is judged by")
	f.StringVar(&c.CredentialsFile, "chain-credentials-file", "", "`FILE` that holds USER:PASSWORD or a bearer token for that node; or set STROKKUR_CHAIN_CREDENTIALS")
}

func (c Chain) check() error {
	switch {
	case c.Ethereum != "" && c.Bitcoin != "":
		return errors.New("both ethereum and bitcoin are set: run one node for each chain")
	case c.URL() == "" && c.CredentialsFile != "":
		return errors.New("chain-credentials-file is set, but neither ethereum nor bitcoin is")
	}
	return nil
}
