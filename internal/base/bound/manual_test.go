package bound_test

import (
	"os"
	"strings"
	"testing"

	"github.com/strokkur/strokkur/internal/base/bound"
)

func TestTheManualHasARowForEachBound(t *testing.T) {
	page, err := os.ReadFile("../../../docs/limits.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, b := range bound.All() {
		if !strings.Contains(string(page), "\n| "+b.String()) {
			t.Errorf("docs/limits.md has no row for %q", b)
		}
	}
}
