package detach

import (
	"log/slog"
	"regexp"
	"strings"
	"testing"

	"github.com/hashicorp/go-hclog"
)

func TestSlogGetsLevelsNamesAndAttributes(t *testing.T) {
	var text strings.Builder
	var level slog.LevelVar
	log := FromSlog(slog.New(slog.NewTextHandler(&text, &slog.HandlerOptions{Level: &level})))
	log.Debug("hidden")
	log.Named("a").With("peer", 7).Named("b").Warn("slow", "calls", 2)
	log.Error("broken")
	if log.IsDebug() || !log.IsInfo() || log.GetLevel() != hclog.Info {
		t.Errorf("the level is %v", log.GetLevel())
	}
	level.Set(slog.LevelDebug - 4)
	log.Trace("fine")
	want := "level=WARN msg=slow peer=7 calls=2 module=a.b\nlevel=ERROR msg=broken\nlevel=DEBUG-4 msg=fine\n"
	if got := regexp.MustCompile(`time=\S+ `).ReplaceAllString(text.String(), ""); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}
