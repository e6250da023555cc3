package strokkur

import (
	"log/slog"
	"strings"
	"testing"

	"github.com/hashicorp/go-hclog"
)

func TestAHostLogsThroughSlog(t *testing.T) {
	simulate(t, func(w world) {
		var log logBuffer
		c := w.config(1)
		c.Slog = slog.New(slog.NewJSONHandler(&log, nil))
		n, err := New(c)
		w.must(err)
		w.must(n.Close())
		if want := `"level":"INFO","msg":"node started","id":"` + n.ID().String(); !strings.Contains(log.String(), want) {
			w.Errorf("the log lacks %s:\n%s", want, log.String())
		}
		c.Logger = hclog.NewNullLogger()
		w.wantError(c.Check(), "Logger and Slog")
	})
}
