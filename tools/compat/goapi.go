package compat

import (
	"errors"
	"fmt"
	"go/types"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/go/packages"
)

const module = "github.com/strokkur/strokkur"

// goBreaks lists the incompatible changes to the public packages that match a
// pattern, from one directory's module to another's.
func goBreaks(oldDir, newDir, pattern string) (breaks []string, err error) {
	before, oldErr := publicPackages(oldDir, pattern)
	after, newErr := publicPackages(newDir, pattern)
	if err := errors.Join(oldErr, newErr); err != nil {
		return nil, err
	}
	for path, old := range before {
		for _, change := range packageBreaks(old, after[path]) {
			breaks = append(breaks, path+": "+change)
		}
	}
	slices.Sort(breaks)
	return breaks, nil
}

func publicPackages(dir, pattern string) (map[string]*types.Package, error) {
	listed, err := packages.Load(&packages.Config{Dir: dir, Mode: packages.NeedName}, pattern)
	if err != nil {
		return nil, err
	}
	var paths []string
	for _, p := range listed {
		if p.Name != "main" && !isInternal(p.PkgPath) {
			paths = append(paths, p.PkgPath)
		}
	}
	if len(paths) == 0 {
		return nil, fmt.Errorf("%s has no public package in %s", dir, pattern)
	}
	loaded, err := packages.Load(&packages.Config{Dir: dir, Mode: packages.NeedName | packages.NeedTypes}, paths...)
	if err != nil {
		return nil, err
	}
	public := map[string]*types.Package{}
	for _, p := range loaded {
		if p.IllTyped || len(p.Errors) > 0 {
			return nil, fmt.Errorf("%s, or a package that it imports, does not compile in %s: %v", p.PkgPath, dir, p.Errors)
		}
		public[p.PkgPath] = p.Types
	}
	return public, nil
}

func isInternal(path string) bool { return strings.Contains(path+"/", "/internal/") }

// packageBreaks takes nil for a package that is gone.
func packageBreaks(old, now *types.Package) (breaks []string) {
	if now == nil {
		return []string{"package removed"}
	}
	guarded := func(string) bool { return true }
	if strings.HasPrefix(old.Path(), module+"/actors/") {
		// The constructors take internal types, so no host can call them, or
		// use the types that they take and return.
		guarded = func(name string) bool {
			switch old.Scope().Lookup(name).(type) {
			case *types.Var, *types.Const:
				return true
			}
			return false
		}
	}
	breaks = incompatible(old, now, guarded)

	// apidiff does not look inside a type that another package declares.
	exposed := counterparts{}
	for _, name := range old.Scope().Names() {
		if a, b := old.Scope().Lookup(name), now.Scope().Lookup(name); a.Exported() && guarded(name) && b != nil {
			exposed.match(a.Type(), b.Type())
		}
	}
	for a, all := range exposed {
		if b := all[0]; len(all) > 1 {
			breaks = append(breaks, fmt.Sprintf("%s: split into %v and %v", a.Name(), b.Type(), all[1].Type()))
		} else if isInternal(a.Pkg().Path()) || a.Pkg().Path() != b.Pkg().Path() {
			breaks = append(breaks, incompatible(a.Pkg(), b.Pkg(), func(name string) bool { return name == a.Name() })...)
		}
	}
	return breaks
}

// subject finds the top-level name in a message of apidiff, such as "(*Node).Close: removed".
var subject = regexp.MustCompile(`\w+`)

func incompatible(old, now *types.Package, wanted func(name string) bool) (messages []string) {
	for _, change := range apidiff.Changes(old, now).Changes {
		if !change.Compatible && !onlyMoved(change.Message) && wanted(subject.FindString(change.Message)) {
			messages = append(messages, change.Message)
		}
	}
	return messages
}

var ourPackage = regexp.MustCompile(regexp.QuoteMeta(module) + `[\w/]*\.`)

// onlyMoved knows a message about types that are now declared in another of our
// packages. That breaks nothing if an alias is left, and the members are kept.
func onlyMoved(message string) bool {
	_, change, _ := strings.Cut(ourPackage.ReplaceAllString(message, ""), ": changed from ")
	old, now, found := strings.Cut(change, " to ")
	return found && old == now
}
