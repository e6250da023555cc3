package api

import (
	"strings"
	"syscall"
	"testing"

	"github.com/strokkur/strokkur"
)

// A limit on this process's file sizes stands in for a full disk.
func TestAFullDiskShowsUntilThereIsRoom(t *testing.T) {
	f, peer := serve(t, Config{}, func(c *strokkur.Config) { c.DataDir = t.TempDir() }), serve(t, Config{})
	f.must(f.node.Connect(t.Context(), peer.node.Addr().String()))
	f.expect(200, "ready", "/readyz", "")

	var usual syscall.Rlimit
	f.must(syscall.Getrlimit(syscall.RLIMIT_FSIZE, &usual))
	makeRoom := func() { f.must(syscall.Setrlimit(syscall.RLIMIT_FSIZE, &usual)) }
	defer makeRoom()
	f.must(syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: testSize, Max: usual.Max}))
	f.expect(500, "cannot write to the store", "Submit", `{"hex": "`+strings.Repeat("ab", testSize)+`"}`)
	f.expect(503, "cannot write to the store", "/readyz", "")
	f.expect(200, `"not_ready": "cannot write to the store`, "Status", "{}")
	f.expect(200, "strokkur_store_failing 1\n", "/metrics", "")
	f.expect(200, "ok", "/healthz", "")

	makeRoom()
	f.await("the store to work", func() bool { return f.node.Status().StoreError == nil })
	f.expect(200, "ready", "/readyz", "")
	f.expect(200, "strokkur_store_failing 0\n", "/metrics", "")
}
