package bitcoin

import (
	"testing"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc/jsonrpctest"
)

// Over HTTP, btcd refuses its limited user with the code of a failing server.
func TestBtcdsLimitedUserConnects(t *testing.T) {
	connect(t, jsonrpctest.Answers{
		"getnetworkinfo": "!-32603 limited user not authorized for this method",
		"version":        `{"btcdjsonrpcapi": {}}`,
	})
}

func TestABusyCoreIsNotTakenForBtcd(t *testing.T) {
	answers := jsonrpctest.Answers{"getnetworkinfo": "!-32603 internal error"}
	answers.Complete(needed)
	p, err := Chain{}.Connect(t.Context(), jsonrpctest.Serve(t, answers), func(...string) {}, hclog.NewNullLogger())
	if err == nil {
		p.Close()
		t.Error("it connected without Core's version")
	}
}
