package strokkur

import (
	"os/exec"
	"strings"
	"testing"
)

// The linter sees only direct imports. Package env, which is the actors'
// surroundings, shows that this test can see the library.
func TestThePlainAlgorithmsImportNoActorLibrary(t *testing.T) {
	listed, err := exec.CommandContext(t.Context(), "go", "list", "-f", "{{.ImportPath}} {{.Deps}}",
		"./internal/base/...", "./internal/codec/...", "./internal/delivery/...", "./internal/peers/...").Output()
	if err != nil {
		t.Fatal(err)
	}
	var importers []string
	for line := range strings.Lines(string(listed)) {
		if name, imports, _ := strings.Cut(line, " "); strings.Contains(imports, "protoactor") {
			importers = append(importers, strings.TrimPrefix(name, "github.com/strokkur/strokkur/"))
		}
	}
	if got := strings.Join(importers, ", "); got != "internal/base/env" {
		t.Errorf("these depend on protoactor, and only internal/base/env should: %s", got)
	}
}
