package compat

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
)

// version is a tree of Strokkur's source.
type version struct {
	name, dir string
	// build makes the binary, the first time that it is called, and returns its path.
	build func() (string, error)
}

var (
	releases []version // oldest first
	today    version
)

func eachRelease(t *testing.T, test func(t *testing.T, release version)) {
	for _, release := range releases {
		t.Run(release.name, func(t *testing.T) { test(t, release) })
	}
}

func TestMain(m *testing.M) {
	if err := withVersions(func() { m.Run() }); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func withVersions(run func()) error {
	root, rootErr := filepath.Abs("../..")
	work, workErr := os.MkdirTemp("", "compat")
	if err := errors.Join(rootErr, workErr); err != nil {
		return err
	}
	defer os.RemoveAll(work)
	newVersion := func(name, dir string) version {
		binary := filepath.Join(work, "strokkur-"+name)
		return version{name, dir, sync.OnceValues(func() (string, error) {
			return binary, runIn(dir, "go", "build", "-o", binary, "./cmd/node")
		})}
	}
	commits, err := os.ReadFile(filepath.Join(root, ".ci/released"))
	if err != nil {
		return err
	}
	for commit := range strings.FieldsSeq(string(commits)) {
		release := newVersion(fmt.Sprintf("%.7s", commit), filepath.Join(work, commit))
		if err := runIn(root, filepath.Join(root, "scripts/released"), release.dir, commit); err != nil {
			return err
		}
		releases = append(releases, release)
	}
	if len(releases) == 0 {
		return errors.New(".ci/released lists no commit")
	}
	today = newVersion("today", root)
	run()
	return nil
}

func runIn(dir, program string, args ...string) error {
	command := exec.Command(program, args...)
	command.Dir = dir
	if output, err := command.CombinedOutput(); err != nil {
		return fmt.Errorf("%v in %s: %w\n%s", command, dir, err, output)
	}
	return nil
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// tree writes files into a new directory, with one text replaced by another in each.
func tree(t *testing.T, files map[string]string, from, to string) string {
	t.Helper()
	dir := t.TempDir()
	for name, text := range files {
		path := filepath.Join(dir, strings.ReplaceAll(name, from, to))
		must(t, os.MkdirAll(filepath.Dir(path), 0o700))
		must(t, os.WriteFile(path, []byte(strings.ReplaceAll(text, from, to)), 0o600))
	}
	return dir
}

// edit is a change to a small API. It is compatible if broken is empty, and
// otherwise a break must be reported that contains it.
type edit struct{ name, from, to, broken string }

func checkEdits(t *testing.T, files map[string]string, edits []edit, compare func(oldDir, newDir string) ([]string, error)) {
	for _, e := range edits {
		t.Run(e.name, func(t *testing.T) {
			t.Parallel()
			if !strings.Contains(fmt.Sprint(files), e.from) {
				t.Fatalf("no file has %q", e.from)
			}
			breaks, err := compare(tree(t, files, "", ""), tree(t, files, e.from, e.to))
			must(t, err)
			if said := strings.Join(breaks, "\n"); (said == "") != (e.broken == "") || !strings.Contains(said, e.broken) {
				t.Errorf("got %q, want %q", said, e.broken)
			}
		})
	}
}

func requireNoBreaks(t *testing.T, breaks []string, err error) {
	t.Helper()
	if must(t, err); len(breaks) > 0 {
		t.Errorf("these changes break programs written against the release:\n%s", strings.Join(breaks, "\n"))
	}
}
