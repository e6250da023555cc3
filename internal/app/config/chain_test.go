package config

import (
	"strings"
	"testing"
)

func TestANodeHasOneHostAtMost(t *testing.T) {
	for arguments, cause := range map[string]string{
		"--ethereum ws://127.0.0.1:1 --bitcoin ws://127.0.0.1:2": "one node for each chain",
		"--bitcoin ws://127.0.0.1:1 --validator 127.0.0.1:2":     "both a validator and a chain node",
		"--chain-credentials-file secret":                        "neither ethereum nor bitcoin",
	} {
		flags := Flags()
		if err := flags.Parse(strings.Fields(arguments)); err != nil {
			t.Fatal(err)
		}
		if _, err := Load(flags); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: got %v", arguments, err)
		}
	}
}
