package api

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"testing"
	"time"
)

// browser drives one tab of a headless Chromium, with the DevTools protocol on a pair of pipes.
type browser struct {
	fixture  fixture
	commands *os.File
	answers  *bufio.Reader
	session  string
	sent     int
}

// parameters are those of one command of the protocol.
type parameters map[string]any

// result has the fields of the results that the tests read.
type result struct {
	TargetID, SessionID string
	Result              struct{ Value string }
	ExceptionDetails    json.RawMessage
}

func findChromium(t *testing.T) string {
	t.Helper()
	if runtime.GOOS == "windows" {
		t.Skip("a child process cannot be given pipes")
	}
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	t.Skip("no Chromium on PATH")
	return ""
}

func (f fixture) browse() *browser {
	f.Helper()
	b := f.newBrowser()
	b.open()
	return b
}

func (f fixture) newBrowser() *browser {
	f.Helper()
	chromium := exec.Command(findChromium(f.T),
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--no-proxy-server", "--user-data-dir="+f.TempDir(),
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--remote-debugging-pipe")
	if os.Geteuid() == 0 {
		chromium.Args = append(chromium.Args, "--no-sandbox")
	}
	itsInput, commands, err := os.Pipe()
	f.must(err)
	answers, itsOutput, err := os.Pipe()
	f.must(err)
	chromium.ExtraFiles = []*os.File{itsInput, itsOutput}
	chromium.Stderr = new(bytes.Buffer) // Wait then waits for its children too, which write to the directory.
	chromium.WaitDelay = time.Minute
	f.must(chromium.Start())
	itsInput.Close()
	itsOutput.Close()
	f.Cleanup(func() {
		commands.Close() // That tells it to quit.
		stuck := time.AfterFunc(time.Minute, func() { _ = chromium.Process.Kill() })
		defer stuck.Stop()
		if err := chromium.Wait(); err != nil {
			f.Log(err, chromium.Stderr)
		}
		answers.Close()
	})
	f.must(answers.SetReadDeadline(time.Now().Add(3 * time.Minute)))

	b := &browser{fixture: f, commands: commands, answers: bufio.NewReader(answers)}
	tab := b.send("Target.createTarget", parameters{"url": "about:blank"})
	b.session = b.send("Target.attachToTarget", parameters{"targetId": tab.TargetID, "flatten": true}).SessionID
	return b
}

// open loads the status page, and waits until it has heard from the node.
func (b *browser) open() {
	b.fixture.Helper()
	b.send("Page.navigate", parameters{"url": "http://" + b.fixture.server.Addr() + "/"})
	b.await(`document.querySelector("#state.good, #state.bad")`)
}

func (b *browser) send(method string, params parameters) result {
	b.fixture.Helper()
	b.sent++
	command := parameters{"id": b.sent, "method": method, "params": params}
	if b.session != "" {
		command["sessionId"] = b.session
	}
	text, err := json.Marshal(command)
	b.fixture.must(err)
	_, err = b.commands.Write(append(text, 0))
	b.fixture.must(err)
	for {
		text, err := b.answers.ReadBytes(0)
		b.fixture.must(err)
		var answer struct {
			ID     int
			Result result
			Error  json.RawMessage
		}
		b.fixture.must(json.Unmarshal(text[:len(text)-1], &answer))
		if answer.ID != b.sent {
			continue // It is an event.
		}
		if answer.Error != nil || answer.Result.ExceptionDetails != nil {
			b.fixture.Fatalf("%s %v: %s", method, params, text)
		}
		return answer.Result
	}
}

// evaluate returns the value of a JavaScript expression, as a string.
func (b *browser) evaluate(expression string) string {
	b.fixture.Helper()
	return b.send("Runtime.evaluate", parameters{"expression": "String(" + expression + ")"}).Result.Value
}

func (b *browser) await(condition string) {
	b.fixture.Helper()
	b.fixture.await(condition, func() bool { return b.evaluate("Boolean("+condition+")") == "true" })
}

func (b *browser) dom() string {
	b.fixture.Helper()
	return b.evaluate("document.documentElement.outerHTML")
}

// enter pastes text over what a field holds, and presses Enter.
func (b *browser) enter(field, text string) {
	b.fixture.Helper()
	b.evaluate(fmt.Sprintf("document.querySelector(%q).focus()", field))
	b.evaluate("document.activeElement.select()")
	b.send("Input.insertText", parameters{"text": text})
	b.send("Input.dispatchKeyEvent", parameters{"type": "keyDown", "key": "Enter", "text": "\r"})
}
