package api

import (
	"context"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
)

// browse returns the status page's DOM after a few of its polls.
func (f fixture) browse() string {
	f.Helper()
	var browser string
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil && browser == "" {
			browser = path
		}
	}
	if browser == "" {
		f.Skip("no Chromium on PATH")
	}
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--no-proxy-server", "--user-data-dir=" + f.TempDir(),
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--virtual-time-budget=3500", "--dump-dom",
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox")
	}
	ctx, cancel := context.WithTimeout(f.Context(), 3*time.Minute)
	defer cancel()
	dom, err := exec.CommandContext(ctx, browser, append(args, "http://"+f.server.Addr()+"/")...).Output()
	f.must(err)
	return string(dom)
}

func TestTheStatusPageShowsTheNodeInABrowser(t *testing.T) {
	a, b := pair(t)
	a.must(a.node.Submit(t.Context(), []byte("one")))
	b.await("the delivery", func() bool { return b.node.Status().Delivered == 1 })
	b.must(b.node.Ban(strokkur.ID{1}, time.Hour, "<b>markup</b>"))
	dom := b.browse()
	for _, want := range []string{
		">live<", b.node.ID().String(), a.node.ID().String(), a.node.Addr().String(),
		"<dt>Delivered in all</dt><dd>1</dd>", `<span class="badge good">good</span>`, "&lt;b&gt;markup&lt;/b&gt;",
		"<dt>Full</dt><dd>nothing</dd>", "<dt>Shed in all</dt><dd>0</dd>", "<dt>Priority floor</dt><dd>0</dd>",
		">route ", ">codeword ", ">repair ",
	} {
		if !strings.Contains(dom, want) {
			t.Errorf("the page lacks %q", want)
		}
	}
	if lines := regexp.MustCompile(`<path d="M[^"]+L`).FindAllString(dom, -1); len(lines) < 7 {
		t.Errorf("the charts have %d lines", len(lines))
	}
	if bad := regexp.MustCompile(`NaN|undefined|(src|href)="(https?:)?//`).FindString(dom); bad != "" || t.Failed() {
		t.Errorf("found %q in\n%s", bad, dom)
	}
}

func TestTheStatusPageSaysWhyThereIsNoLink(t *testing.T) {
	other := serve(t, Config{}, func(c *strokkur.Config) { c.Network = "there" })
	f := serve(t, Config{}, func(c *strokkur.Config) { c.Network, c.Peers = "here", []string{other.node.Addr().String()} })
	f.await("the refusal", func() bool { down := f.node.Status().Down; return len(down) == 1 && down[0].LastError != "" })
	dom := f.browse()
	for text, want := range map[string]bool{
		`class="badge bad" role="status">no link<`: true, "No configured peer is linked": true, `ours is "here"`: true, `the peer's is "there"`: true,
		">live<": false, "--peer": false, ">Loss<": false,
	} {
		if strings.Contains(dom, text) != want {
			t.Errorf("that the page has %q is %v", text, !want)
		}
	}
}

func TestTheStatusPageAsksForTheToken(t *testing.T) {
	f := serve(t, Config{Token: testToken})
	if dom := f.browse(); !strings.Contains(dom, `<form id="login">`) || strings.Contains(dom, f.node.ID().String()) {
		t.Error(dom)
	}
}
