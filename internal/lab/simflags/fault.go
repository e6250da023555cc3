package simflags

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/strokkur/strokkur/internal/lab/faulty"
)

var faults = map[string]faulty.Fault{
	"corrupting": faulty.Corrupting, "flooding": faulty.Flooding, "lying-about-loss": faulty.LyingAboutLoss, "malformed": faulty.Malformed,
}

func init() { maps.Copy(faults, faulty.Named) }

func namedFault(name string) (faulty.Fault, error) {
	fault, known := faults[name]
	if !known {
		return fault, fmt.Errorf("fault %q is not known: use %s", name, strings.Join(slices.Sorted(maps.Keys(faults)), ", "))
	}
	return fault, nil
}
