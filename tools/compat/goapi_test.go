package compat

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func TestTheReleasedGoAPIIsKept(t *testing.T) {
	eachRelease(t, func(t *testing.T, release version) {
		breaks, err := goBreaks(release.dir, today.dir, "./...")
		requireNoBreaks(t, breaks, err)
	})
}

func TestTheReleasedAdaptersAreKept(t *testing.T) {
	eachRelease(t, func(t *testing.T, release version) {
		adapters, err := fs.Glob(os.DirFS(release.dir), "adapters/*")
		if must(t, err); len(adapters) == 0 {
			t.Skip("this release has no adapter")
		}
		for _, adapter := range adapters {
			breaks, err := goBreaks(filepath.Join(release.dir, adapter), filepath.Join(today.dir, adapter), "./...")
			requireNoBreaks(t, breaks, err)
		}
	})
}

func TestOnlyIncompatibleGoChangesFail(t *testing.T) {
	files := map[string]string{
		"go.mod": "module " + module + "\ngo 1.26\n",
		"node.go": `package strokkur
			import "` + module + `/internal/old/stats"
			type Config struct{ Degree int }
			type Dialer interface{ Dial() }
			type Counters = stats.Counters
			const Reject = 2
			func New(c Config) error { return nil }`,
		"internal/old/stats/stats.go": `package stats
			type Counters struct{ Sent uint64; Links []*Link }
			type Link struct{ Loss float64 }
			func (*Link) Reset() {}
			type Config struct { Degree int }
			type Dialer interface{ Hang() }
			func Hidden() {}`,
		"testkit/kit.go":      "package testkit",
		"actors/peer/peer.go": "package peer\nvar ErrStopped error\nfunc Props(size int) {}",
	}
	checkEdits(t, files, []edit{
		{"a new field", "Degree int", "Degree, More int", ""},
		{"a moved internal package", "internal/old", "internal/base", ""},
		{"a type moved behind an alias", "Config struct{ Degree int }", "Config = stats.Config", ""},
		{"a type changed behind an alias", "Dialer interface{ Dial() }", "Dialer = stats.Dialer", "Dialer.Dial: removed"},
		{"another type of the same name", "c Config", "c stats.Config", "Config: split"},
		{"an internal function", "Hidden", "Other", ""},
		{"an actor's constructor", "size int", "size string", ""},
		{"an actor's variable", "ErrStopped", "ErrGone", "ErrStopped: removed"},
		{"a renamed field", "Degree", "Links", "Config.Degree: removed"},
		{"a new argument", "c Config", "c Config, more int", "New: changed"},
		{"a constant's value", "Reject = 2", "Reject = 3", "Reject: value changed"},
		{"a new method of an interface", "Dial()", "Dial(); Close()", "Dialer.Close: added"},
		{"a moved public package", "testkit", "kit", "testkit: package removed"},
		{"a field behind an alias", "Sent uint64", "Sent int", "Counters.Sent: changed"},
		{"a method of a type that a field exposes", "Reset", "Clear", "(*Link).Reset: removed"},
	}, func(oldDir, newDir string) ([]string, error) { return goBreaks(oldDir, newDir, "./...") })
}

// The program is built against each release too, which shows that it uses nothing newer.
func TestAConfigFilledInByHandWorks(t *testing.T) {
	program, err := filepath.Abs("testdata/host/main.go")
	must(t, err)
	for _, v := range append(slices.Clone(releases), today) {
		t.Run(v.name, func(t *testing.T) { must(t, runIn(v.dir, "go", "run", program, t.TempDir())) })
	}
}
