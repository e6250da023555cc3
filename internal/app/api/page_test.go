package api

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
)

func TestTheStatusPageShowsTheNodeInABrowser(t *testing.T) {
	a, b := pair(t)
	a.must(a.node.Submit(t.Context(), []byte("one")))
	b.await("the delivery", func() bool { return b.node.Status().Delivered == 1 })
	b.must(b.node.Ban(strokkur.ID{1}, time.Hour, "<b>markup</b>"))
	page := b.browse()
	page.await(`samples.length > 2`)
	dom := page.dom()
	for _, want := range []string{
		">live<", b.node.ID().String(), a.node.ID().String(), a.node.Addr().String(),
		"<dt>Delivered in all</dt><dd>1</dd>", `<span class="badge good">good</span>`, "&lt;b&gt;markup&lt;/b&gt;",
		"<dt>Full</dt><dd>nothing</dd>", "<dt>Shed in all</dt><dd>0</dd>", "<dt>Priority floor</dt><dd>0</dd>",
		">route ", ">codeword ", ">repair ", ">pull ",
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
	dom := f.browse().dom()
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
	page := f.browse()
	if dom := page.dom(); !strings.Contains(dom, `<form id="login">`) || strings.Contains(dom, f.node.ID().String()) {
		t.Error(dom)
	}
	page.enter("#token", testToken)
	page.await(fmt.Sprintf(`document.body.innerText.includes("%s")`, f.node.ID()))
}

func TestTheStatusPageOpensWithItsLastMinuteDrawn(t *testing.T) {
	_, f := pair(t)
	f.await("the link", func() bool { return len(f.node.Status().Links) == 1 })
	f.server.stopRecording()
	page := f.newBrowser()
	invent := func() {
		status, now := f.node.Status(), time.Now()
		for age := historySamples; age > 0; age-- {
			status.Delivered += 300
			f.server.service.history.add(sampleOf(&status, now.Add(-time.Duration(age)*time.Second)))
		}
	}
	check := func(when string) {
		for _, line := range []string{"#transactions path", "#traffic path", "#links .sparkline path"} {
			path := page.evaluate(fmt.Sprintf(`document.querySelector(%q).getAttribute("d")`, line))
			if points := strings.Count(path, "h0"); points < 50 {
				t.Errorf("when %s, %s has %d points: %s", when, line, points, path)
			}
		}
		if axis := page.evaluate(`document.querySelector("#transactions svg").textContent`); !strings.HasPrefix(axis, "0150300") {
			t.Errorf("when %s, the axis for 300 a second reads %q", when, axis)
		}
	}
	invent()
	page.open()
	check("it opens")
	invent()
	page.evaluate(`samples = [{...samples.at(-1), time: "2020-01-01T00:00:00Z"}]`)
	page.await(`samples.length > 1`)
	check("its tab has slept")
}

func TestTheStatusPageLooksUpATransaction(t *testing.T) {
	origin, judge := judging(t)
	origin.submit("good", "later <b>parent</b>")
	judge.recordIn(strokkur.StateAccepted, "good")
	judge.recordIn(strokkur.StateLater, "later <b>parent</b>")
	page := judge.browse()
	check := func(pasted string, wants ...string) {
		t.Helper()
		page.enter("#transaction", pasted)
		page.await(`document.querySelector("#record").innerText`)
		for _, want := range wants {
			if got := page.evaluate(`document.querySelector("#record").innerText`); !strings.Contains(got, want) {
				t.Errorf("%.20s: the box says %q, want %q", pasted, got, want)
			}
		}
	}
	check(" 0x676F\n6f64\n", "accepted The node has accepted it.", "from peer "+origin.node.ID().String()[:12], "Its priority is 7.")
	check(fmt.Sprintf("%x", "later <b>parent</b>"), `It waits for "<b>parent</b>".`)
	check("c0ffee", "unknown The node has not seen it")
	check(Hash([]byte("good")), "give the whole transaction")
	check("c0ffez", "Cannot look that up: bad hex")
	check(strings.Repeat("00", testSize+1), "Cannot look that up: transaction is too large")
	judge.server.Close()
	check("c0ffee", "No answer from the node.")
}
