package cli

import (
	"context"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/app/config"
	"github.com/strokkur/strokkur/internal/app/remote"
)

// host is a program beside the node that judges its transactions.
type host interface {
	// Validate is the node's validator.
	Validate(ctx context.Context, tx []byte, from strokkur.Origin) strokkur.Verdict
	// Ready says why the host cannot judge now, or else nil. It does not wait.
	Ready() error
	// Run works until ctx ends, and then returns nil. An error stops the node.
	Run(ctx context.Context, node *strokkur.Node) error
}

// openHost returns the host that the settings name, or nil for none. It may
// change s.Node, from which the node has yet to be made.
func openHost(s *config.Settings, log hclog.Logger) (host, error) {
	if s.Chain.URL() != "" {
		return openSidecar(s, log)
	}
	if s.Validator == "" {
		return nil, nil
	}
	s.Node.ValidatorConcurrency = remote.MaxBatch
	return remote.New(s.Validator, s.Node.ValidatorTimeout, log.Named("host"))
}
