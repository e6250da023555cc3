// Package compat holds the tests that keep every release working: its Go API, its
// .proto files, its binary and its data directory. The releases are the commits
// that .ci/released lists, taken from the repository's history.
//
// It is a module of its own, so that users never download what it needs. Its
// tests read files that go test does not track, so run them with -count=1.
package compat
