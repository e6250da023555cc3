package cli

import (
	"context"
	"os"
	"path/filepath"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/app/config"
	"github.com/strokkur/strokkur/internal/app/sidecar"
	"github.com/strokkur/strokkur/internal/app/sidecar/bitcoin"
	"github.com/strokkur/strokkur/internal/app/sidecar/ethereum"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
	"github.com/strokkur/strokkur/internal/base/process"
)

// chainHost is the pool of a chain node, as a host.
type chainHost struct{ *sidecar.Sidecar }

func (h chainHost) Run(ctx context.Context, node *strokkur.Node) error {
	return h.Sidecar.Run(ctx, node)
}

// openSidecar returns the host for settings that name a chain node.
func openSidecar(s *config.Settings, log hclog.Logger) (host, error) {
	c := s.Chain
	chain, socketPath := sidecar.Chain(ethereum.Chain{}), ""
	if c.Bitcoin != "" {
		chain, socketPath = bitcoin.Chain{}, bitcoin.SocketPath
	}
	// No flag gives them, since other users of the machine could see it.
	endpoint, err := jsonrpc.NewEndpoint(c.URL(), socketPath, os.Getenv("STROKKUR_CHAIN_CREDENTIALS"), c.CredentialsFile)
	if err != nil {
		return nil, process.Usage(err)
	}
	poolFile := ""
	if s.Node.KeepUntilEvicted && s.Node.DataDir != "" {
		poolFile = filepath.Join(s.Node.DataDir, "pool")
	}
	return chainHost{sidecar.New(chain, endpoint, poolFile, log.Named("sidecar"))}, nil
}
