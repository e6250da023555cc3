package cli

import (
	"context"
	"os"
	"slices"
	"strings"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/app/config"
	"github.com/strokkur/strokkur/internal/peers/membership"
)

// reloadable lists the settings that a running node takes up.
var reloadable = []string{"peer", "allow", "log-level"}

// reloader reads the settings again at each SIGHUP.
type reloader struct {
	load    func() (*config.Settings, error)
	hangups <-chan os.Signal
}

func (r reloader) serve(ctx context.Context, node *strokkur.Node, first *config.Settings, log hclog.Logger) {
	for peers := first.Node.Peers; ; {
		select {
		case <-ctx.Done():
			return
		case <-r.hangups:
		}
		next, err := r.load()
		if err == nil {
			err = node.SetPeers(append(addedSince(peers, node.Peers(), next.Node.Peers), next.Node.Peers...))
		}
		if err == nil {
			peers = next.Node.Peers
			err = node.SetAllow(next.Node.Allow) // It fails only once the node has closed.
		}
		if err != nil {
			log.Error("settings were not reloaded, and stay as they were", "error", err)
			continue
		}
		log.SetLevel(hclog.LevelFromString(next.LogLevel))
		log.Info("settings reloaded", "peers", len(peers), "allowed", len(next.Node.Allow), "log_level", next.LogLevel)
		if rest := slices.DeleteFunc(first.Differences(next), func(key string) bool { return slices.Contains(reloadable, key) }); len(rest) > 0 {
			log.Warn("some changed settings need a restart", "settings", strings.Join(rest, ", "))
		}
	}
}

// addedSince returns the node's peers that neither the old settings nor the new
// name. They came through the API, and a reload leaves them alone.
func addedSince(old, present, next []string) []string {
	for _, text := range slices.Concat(old, next) {
		target, _ := membership.ParseTarget(text) // Load has checked it.
		present = slices.DeleteFunc(present, func(peer string) bool { return peer == target.String() })
	}
	return present
}
