package config

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/pflag"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/base/process"
	"github.com/strokkur/strokkur/internal/format/textfile"
)

// minToken and maxToken bound the length of the API's token.
const minToken, maxToken = 16, 1024

// Load returns checked settings, given the parsed Flags. Its errors are wrong usage.
func Load(given *pflag.FlagSet) (*Settings, error) {
	s, err := load(given)
	return s, process.Usage(err)
}

// LoadAPI is like Load for a client, given the parsed APIFlags.
func LoadAPI(given *pflag.FlagSet) (API, error) {
	var a API
	err := newLayers(given).apply(a.flags())
	if err == nil {
		err = a.readToken(given)
	}
	return a, process.Usage(err)
}

// LoadDataDir is like Load for the data directory alone, given the parsed DataDirFlags.
func LoadDataDir(given *pflag.FlagSet) (string, error) {
	layers := newLayers(given)
	if err := cmp.Or(checkEnvironment(), layers.readFile()); err != nil {
		return "", process.Usage(err)
	}
	flags := DataDirFlags()
	err := layers.apply(flags)
	return expandHome(flags.Lookup("data-dir").Value.String()), process.Usage(err)
}

func load(given *pflag.FlagSet) (*Settings, error) {
	layers := newLayers(given)
	if err := cmp.Or(checkEnvironment(), layers.readFile()); err != nil {
		return nil, err
	}
	s := &Settings{Node: strokkur.DefaultConfig()}
	if layers.viper.GetString("profile") == "paper" {
		s.Node = strokkur.PaperConfig()
	}
	flags := s.flags()
	if err := layers.apply(flags); err != nil {
		return nil, err
	}
	if !flags.Changed("discovery") {
		s.Node.Discovery = len(s.Node.Seeds) > 0
	}
	if !flags.Changed("keep-until-evicted") {
		s.Node.KeepUntilEvicted = s.Chain.URL() != "" && s.Node.Profile != "paper"
	}
	s.Node.DisableRouting, s.Node.DisableTCP = !s.routing, !s.tcp
	s.Node.DataDir, s.Chain.CredentialsFile = expandHome(s.Node.DataDir), expandHome(s.Chain.CredentialsFile)
	for _, text := range s.allow {
		id, err := strokkur.ParseID(text)
		if err != nil {
			return nil, fmt.Errorf("allow: %w", err)
		}
		s.Node.Allow = append(s.Node.Allow, id)
	}
	err := cmp.Or(s.check(), s.Chain.check(), s.Node.Check(), s.API.readToken(given))
	s.values = map[string]string{}
	flags.VisitAll(func(f *pflag.Flag) { s.values[f.Name] = f.Value.String() })
	return s, err
}

// Differences names, in order, the settings that two results of Load do not share.
func (s *Settings) Differences(other *Settings) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s.values)), func(key string) bool { return s.values[key] == other.values[key] })
}

func (s *Settings) check() error {
	switch {
	case hclog.LevelFromString(s.LogLevel) == hclog.NoLevel:
		return fmt.Errorf("log level %q is not known: use trace, debug, info, warn, error or off", s.LogLevel)
	case s.LogFormat != "text" && s.LogFormat != "json":
		return fmt.Errorf("log format %q is not known: use text or json", s.LogFormat)
	case s.Node.ValidatorTimeout <= 0:
		return fmt.Errorf("validator timeout is %v: it must be positive", s.Node.ValidatorTimeout)
	case s.Validator != "" && s.Chain.URL() != "":
		return errors.New("both a validator and a chain node are set: keep one, since the chain node's pool is the validator")
	case s.FlushTimeout < 0:
		return fmt.Errorf("flush timeout is %v: it must not be negative", s.FlushTimeout)
	}
	return nil
}

// readToken settles a.Token. Of the token and its file, one given as a flag
// wins; otherwise only one may be set.
func (a *API) readToken(given *pflag.FlagSet) error {
	tokenFlag, fileFlag := given.Changed("api-token"), given.Changed("api-token-file")
	if a.Token != "" && a.tokenFile != "" && tokenFlag == fileFlag {
		return errors.New("both api-token and api-token-file are set: keep one")
	}
	if a.tokenFile != "" && (fileFlag || !tokenFlag) {
		file, err := os.Open(expandHome(a.tokenFile))
		if err != nil {
			return fmt.Errorf("API token: %w", err)
		}
		defer file.Close()
		line, err := textfile.NewReader(file, maxToken).Next()
		if errors.Is(err, io.EOF) {
			return fmt.Errorf("API token: %s is empty", a.tokenFile)
		} else if err != nil {
			return fmt.Errorf("API token: %s: %w", a.tokenFile, err)
		}
		a.Token = string(line)
	}
	unprintable := strings.ContainsFunc(a.Token, func(c rune) bool { return c <= ' ' || c > '~' })
	if a.Token != "" && (unprintable || len(a.Token) < minToken || len(a.Token) > maxToken) {
		return fmt.Errorf("the API token must be %d to %d ASCII characters without spaces: `openssl rand -hex 32` makes one", minToken, maxToken)
	}
	return nil
}

// expandHome does for a leading ~/ what a shell does, since no shell sees a file's settings.
func expandHome(path string) string {
	rest, tilde := strings.CutPrefix(path, "~/")
	if home, err := os.UserHomeDir(); tilde && err == nil {
		return filepath.Join(home, rest)
	}
	return path
}
